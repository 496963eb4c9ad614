import { Injectable } from '@nestjs/common';
import { Clock, quote } from '@rookery/support';
import { logger } from '../client-log.js';
import { DiscoveryLoadBalancer } from './discovery-load-balancer.js';
import type { SetAsideEvent } from './set-aside-event.js';

const PERIOD_MS = 60_000;
const MAX_LINES_OF_SERVICE = 10;

const NEWS: Record<SetAsideEvent['reason'], string> = {
  unreachable: 'is set aside, as it cannot be reached',
  unavailable: 'is set aside, as it answers that it is unavailable',
  broken: 'is set aside, as its connections break',
  'timed-out': 'is set aside, as it does not answer in time',
  failed: 'is set aside, as its calls fail',
  outlier: 'is set aside, as it fails far more often than the others',
  answered: 'answers again, and is back in rotation',
  unlisted: 'was set aside, and is no longer listed as UP',
};

/** Logs set-asides at a bounded rate. Each service has lines of its own, so one that flaps hides no other. */
@Injectable()
export class SetAsideLog {
  /** The changes of each service since its period began. */
  private readonly counts = new Map<string, number>();

  constructor(
    private readonly clock: Clock,
    balancer: DiscoveryLoadBalancer,
  ) {
    balancer.setAside.subscribe((event) => this.note(event));
  }

  private note({ service, instance, isSetAside, reason }: SetAsideEvent): void {
    const count = (this.counts.get(service) ?? 0) + 1;
    this.counts.set(service, count);
    if (count === 1) this.clock.after(PERIOD_MS, () => this.endPeriod(service), { ref: false });
    if (count > MAX_LINES_OF_SERVICE) return;
    const line = `The instance ${quote(instance.instanceId)} of ${quote(service)} ${NEWS[reason]}`;
    if (isSetAside) logger.warn(line);
    else logger.log(line);
  }

  private endPeriod(service: string): void {
    const leftOut = (this.counts.get(service) ?? 0) - MAX_LINES_OF_SERVICE;
    this.counts.delete(service);
    if (leftOut > 0)
      logger.warn(
        `Of the last minute's set-asides and returns in ${quote(service)}, ${leftOut} went unlogged`,
      );
  }
}
