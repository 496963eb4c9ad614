import { Injectable } from '@nestjs/common';
import { assertPortable } from '@rookery/protocol';
import { bodyJson } from '../../eureka-api/registration-body.js';
import type { Call } from '../../http/call.js';
import { readBody } from '../../http/read-body.js';
import { sendText } from '../../http/replies.js';
import { Settings } from '../../settings/settings.js';
import { encodeMessage } from '../replica-codec.js';
import { PeerEndpoint } from './peer-endpoint.js';
import { type PeerRequest, readRequest } from './peer-messages.js';

/** What other Rookery nodes send. None of it is passed on. */
@Injectable()
export class PeerRoute {
  constructor(
    private readonly endpoint: PeerEndpoint,
    private readonly settings: Settings,
  ) {}

  greet(call: Call): void {
    this.answer(call, undefined);
  }

  async exchange(call: Call): Promise<void> {
    const body = await readBody(call.request, 'rookery.limits.peer-body-bytes', this.settings);
    const request = readRequest(bodyJson(call.request, body, this.settings));
    for (const { life } of request.replicas ?? []) if (life) assertPortable(life.record);
    this.answer(call, request);
  }

  private answer({ response }: Call, request: PeerRequest | undefined): void {
    sendText(response, 200, 'application/json', encodeMessage(this.endpoint.answer(request)));
  }
}
