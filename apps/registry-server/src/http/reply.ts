import type { ServerResponse } from 'node:http';
import { sendEmpty, sendText } from './send.js';

/** What a controller returns if its body is not JSON from `JSON.stringify`, or its status varies. */
export class Reply {
  constructor(
    private readonly status: number,
    private readonly body?: { readonly type: string; readonly text: string },
    private readonly headers: Readonly<Record<string, string>> = {},
  ) {}

  static json(status: number, value: unknown, headers?: Readonly<Record<string, string>>): Reply {
    return new Reply(status, { type: 'application/json', text: JSON.stringify(value) }, headers);
  }

  send(response: ServerResponse): void {
    for (const [name, value] of Object.entries(this.headers)) response.setHeader(name, value);
    if (this.body) sendText(response, this.status, this.body.type, this.body.text);
    else sendEmpty(response, this.status);
  }
}
