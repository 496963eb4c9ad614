import { Injectable } from '@nestjs/common';
import { Ring } from '../common/ring.js';
import { Timers } from '../node/timers.js';
import { Clock } from '../registry/clock.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import type { RenewalSample } from './activity-views.js';

const INTERVAL_MS = 5000;
const KEPT = 3_600_000 / INTERVAL_MS;

/** The last hour of renewal rates, sampled from self-preservation's census. */
@Injectable()
export class RenewalHistory {
  /** The samples' times are monotonic, so that a jump of the wall clock cannot reorder them. */
  private readonly samples = new Ring<RenewalSample>(KEPT);

  constructor(
    private readonly selfPreservation: SelfPreservation,
    private readonly clock: Clock,
    timers: Timers,
  ) {
    timers.every('renewal history', INTERVAL_MS, () => this.record());
    selfPreservation.events.subscribe(() => this.record());
  }

  get present(): RenewalSample {
    return this.sample(this.clock.wallMs());
  }

  since(agoMs: number): RenewalSample[] {
    const { present } = this;
    const now = this.clock.monotonicMs();
    const past = this.samples
      .last()
      .filter(({ time }) => now - time <= agoMs)
      .map((sample) => ({ ...sample, time: Math.round(present.time - (now - sample.time)) }));
    return [...past, present];
  }

  private record(): void {
    this.samples.add(this.sample(this.clock.monotonicMs()));
  }

  private sample(time: number): RenewalSample {
    const { census, isActive } = this.selfPreservation;
    return {
      time,
      expected: toTenths(census.expectedRenewals + census.unprotectedRenewals),
      received: toTenths(census.receivedRenewals),
      isPreserving: isActive,
    };
  }
}

function toTenths(value: number): number {
  return Math.round(value * 10) / 10;
}
