import type { ServerResponse } from 'node:http';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Reply } from './reply.js';
import { sendEmpty } from './send.js';

/** Sends what a controller returns without Express, which would add an ETag and a charset that Eureka does not. */
export class ReplyAdapter extends ExpressAdapter {
  constructor() {
    super();
    this.disable('x-powered-by');
  }

  override reply(response: ServerResponse, value: unknown, status: number = response.statusCode): void {
    if (value instanceof Reply) value.send(response);
    else if (value === undefined) sendEmpty(response, status);
    else Reply.json(status, value).send(response);
  }
}
