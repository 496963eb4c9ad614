import { Injectable } from '@nestjs/common';
import { Log } from '../logging/log.js';
import { labelled, Metrics } from '../node/metrics.js';
import { Timers } from '../node/timers.js';
import { Checks } from './checks.js';

/** Exposes the outcomes of the checks as metrics, and logs what an operator must know. */
@Injectable()
export class ChecksMonitor {
  private wasInDoubt = false;
  private hasWarnedOfForbidden = false;

  constructor(
    private readonly checks: Checks,
    private readonly log: Log,
    metrics: Metrics,
    timers: Timers,
  ) {
    metrics.add('counter', 'rookery_checks_total', "This node's checks, by how they ended.", () =>
      labelled('outcome', checks.outcomes),
    );
    metrics.gauge(
      'rookery_checks_in_doubt',
      'Whether this node fails most of its checks, and so suspects nobody.',
      () => checks.doubtsItself,
    );
    timers.every('checks monitor', 1000, () => this.logChanges());
  }

  private logChanges(): void {
    const { doubtsItself, outcomes } = this.checks;
    if (doubtsItself && !this.wasInDoubt)
      this.log.warn(
        'Most checks fail. This node takes that for a fault of its own network, and suspects nobody',
      );
    if (!doubtsItself && this.wasInDoubt) this.log.info('This node trusts its checks again');
    this.wasInDoubt = doubtsItself;
    if (outcomes.forbidden === 0 || this.hasWarnedOfForbidden) return;
    this.hasWarnedOfForbidden = true;
    this.log.warn('Some instances are outside rookery.checks.allowed-networks, and are not checked');
  }
}
