import { Controller, Get, Post } from '@nestjs/common';
import type { Call } from '../../http/call.js';
import { bodyJson } from '../../http/decode-body.js';
import { readBody } from '../../http/read-body.js';
import { Route } from '../../http/route.js';
import { sendText } from '../../http/send.js';
import { Log } from '../../logging/log.js';
import { Clock } from '../../registry/clock.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { Settings } from '../../settings/settings.js';
import { BadPartsLog } from '../bad-parts.js';
import { PeerEndpoint } from './peer-endpoint.js';
import { readRequest, type WrittenReply } from './peer-messages.js';

/** What other Rookery nodes send. None of it is passed on. */
@Controller('eureka/ext/v1/peer')
export class PeerController {
  private readonly badPartsLog: BadPartsLog;

  constructor(
    private readonly endpoint: PeerEndpoint,
    private readonly settings: Settings,
    log: Log,
    clock: Clock,
  ) {
    this.badPartsLog = new BadPartsLog('a peer', log, clock);
  }

  @Get()
  @Route({ name: 'greetPeer', access: 'peer', fastLane: true })
  greet(call: Call): void {
    this.send(call, this.endpoint.answer());
  }

  @Post()
  @Route({ name: 'exchangeWithPeer', access: 'peer', fastLane: true })
  async exchange(call: Call): Promise<void> {
    const body = await readBody(call.request, 'rookery.limits.peer-body-bytes', this.settings);
    const bad = this.badPartsLog.forMessage();
    const reply = this.endpoint.answer(readRequest(bodyJson(call.request, body, this.settings), bad), bad);
    // The rest is in force, but the sender must not count this write as delivered.
    if (bad.replicaError) throw bad.replicaError;
    this.send(call, reply);
  }

  private send({ response }: Call, reply: WrittenReply): void {
    sendText(response, 200, 'application/json', encodeMessage(reply));
  }
}
