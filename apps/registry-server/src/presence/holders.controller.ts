import { setTimeout as delay } from 'node:timers/promises';
import { Controller, Delete } from '@nestjs/common';
import { Limits } from '../access/limits.js';
import { Bulletins } from '../cluster/bulletins.js';
import { HttpError } from '../common/http-error.js';
import { type Call, CurrentCall } from '../http/call.js';
import { Route } from '../http/route.js';
import { holderKey } from './holder-request.js';
import { Presence } from './presence.js';

/** How long other nodes get to say that they have a holder. If an answer comes later, that holder registers again. */
const ANSWER_MS = 150;

@Controller('eureka/ext/v1/holders')
export class HoldersController {
  constructor(
    private readonly presence: Presence,
    private readonly bulletins: Bulletins,
    private readonly limits: Limits,
  ) {}

  /** The reply always waits for all of `ANSWER_MS`, as a holder that another node reports may be leaving too. */
  @Delete(':app/:id/:name')
  @Route({ name: 'releaseHold', access: 'owner' })
  async release(@CurrentCall() { params }: Call): Promise<{ isShared: boolean }> {
    if (!this.presence.isEnabled) throw new HttpError(501, 'rookery.presence.enabled is false');
    this.limits.assertKeySize(params);
    const departure = this.presence.leave(holderKey(params, params.name));
    if (this.bulletins.hasDestinations) await delay(ANSWER_MS);
    return { isShared: this.presence.isHeldDespite(departure) };
  }
}
