import { Controller, Get, Post } from '@nestjs/common';
import { assertPortable } from '@rookery/protocol';
import type { Call } from '../../http/call.js';
import { bodyJson } from '../../http/decode-body.js';
import { readBody } from '../../http/read-body.js';
import { Route } from '../../http/route.js';
import { sendText } from '../../http/send.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { Settings } from '../../settings/settings.js';
import { PeerEndpoint } from './peer-endpoint.js';
import { type PeerRequest, readRequest } from './peer-messages.js';

/** What other Rookery nodes send. None of it is passed on. */
@Controller('eureka/ext/v1/peer')
export class PeerController {
  constructor(
    private readonly endpoint: PeerEndpoint,
    private readonly settings: Settings,
  ) {}

  @Get()
  @Route({ name: 'greetPeer', access: 'peer', fastLane: true })
  greet(call: Call): void {
    this.answer(call, undefined);
  }

  @Post()
  @Route({ name: 'exchangeWithPeer', access: 'peer', fastLane: true })
  async exchange(call: Call): Promise<void> {
    const body = await readBody(call.request, 'rookery.limits.peer-body-bytes', this.settings);
    const request = readRequest(bodyJson(call.request, body, this.settings));
    for (const { registration } of request.replicas ?? [])
      if (registration) assertPortable(registration.record);
    this.answer(call, request);
  }

  private answer({ response }: Call, request: PeerRequest | undefined): void {
    sendText(response, 200, 'application/json', encodeMessage(this.endpoint.answer(request)));
  }
}
