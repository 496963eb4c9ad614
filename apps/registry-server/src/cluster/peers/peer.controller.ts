import { Controller, Get, Post } from '@nestjs/common';
import { LimitsSettings } from '../../access/limits.settings.js';
import type { Call } from '../../http/call.js';
import { bodyJson } from '../../http/decode-body.js';
import { readBody } from '../../http/read-body.js';
import { Route } from '../../http/route.js';
import { sendText } from '../../http/send.js';
import { Log } from '../../logging/log.js';
import { Clock } from '../../registry/clock.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { BadPartsLog } from '../bad-parts.js';
import { PeerEndpoint } from './peer-endpoint.js';

/** Receives what other Rookery nodes send. None of it is passed on to a third node. */
@Controller('eureka/ext/v1/peer')
export class PeerController {
  private readonly badPartsLog: BadPartsLog;

  constructor(
    private readonly endpoint: PeerEndpoint,
    private readonly settings: LimitsSettings,
    log: Log,
    clock: Clock,
  ) {
    this.badPartsLog = new BadPartsLog('a peer', log, clock);
  }

  @Get()
  @Route({ name: 'greetPeer', access: 'peer', bypassesExpress: true })
  greet({ response }: Call): void {
    sendText(response, 200, 'application/json', encodeMessage(this.endpoint.greet()));
  }

  @Post()
  @Route({ name: 'exchangeWithPeer', access: 'peer', bypassesExpress: true })
  async exchange(call: Call): Promise<void> {
    const body = await readBody(call.request, 'rookery.limits.peer-body-bytes', this.settings);
    const bad = this.badPartsLog.forMessage();
    const reply = this.endpoint.answer(bodyJson(call.request, body, this.settings), bad);
    // The other parts have been applied, but the sender must not count the bad replica as delivered.
    if (bad.replicaError) throw bad.replicaError;
    sendText(call.response, 200, 'application/json', encodeMessage(reply));
  }
}
