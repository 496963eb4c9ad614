import type { Random } from './clock.js';
import { type Entry, keyOf } from './entry.js';
import { PunctualApps } from './punctual-apps.js';
import type { Registry } from './registry.js';
import type { SelfPreservation } from './self-preservation.js';

const ASSESSMENT_INTERVAL_MS = 1000;

/** Removes the instances whose leases have run out. `tick` must be called every `TICK_MS`. */
export class Evictor {
  private readonly punctualApps: PunctualApps;
  private nextAssessmentAt = 0;
  private nextSweepAt: number;

  constructor(
    private readonly registry: Registry,
    private readonly selfPreservation: SelfPreservation,
    private readonly random: Random,
    private readonly sweepIntervalMs: number,
  ) {
    this.punctualApps = new PunctualApps(registry);
    this.nextSweepAt = sweepIntervalMs;
  }

  tick(): void {
    const now = this.registry.leaseClock.now();
    const isSweepDue = now >= this.nextSweepAt;
    if (!isSweepDue && now < this.nextAssessmentAt) return;

    // Ending self-preservation depends on every lease's latest heartbeat.
    const rollCall = this.selfPreservation.isActive
      ? { inDoubt: this.registry.instances.all(), punctualRenewals: 0 }
      : this.punctualApps.rollCall(now);
    this.selfPreservation.assess(rollCall, now);
    this.nextAssessmentAt = nextMultiple(now, ASSESSMENT_INTERVAL_MS);
    if (!isSweepDue) return;
    this.sweep(rollCall.inDoubt, now);
    this.registry.remains.prune();
    this.nextSweepAt = nextMultiple(now, this.sweepIntervalMs);
  }

  /** Whether the instance only waits for a sweep to remove it. */
  isDoomed({ lease }: Entry, now: number = this.registry.leaseClock.now()): boolean {
    return lease.isExpired(now) && !this.selfPreservation.holds(lease);
  }

  /** Random order and a cap spread a mass expiry over all services, so that none is emptied first. */
  private sweep(entries: readonly Entry[], now: number): void {
    const doomed = entries.filter((entry) => this.isDoomed(entry, now));
    const { size } = this.registry.instances;
    const cap = Math.max(1, size - Math.floor(size * this.selfPreservation.policy.threshold));

    for (let evicted = 0; evicted < cap && doomed.length > 0; evicted++) {
      const index = Math.floor(this.random() * doomed.length);
      const chosen = doomed[index];
      const last = doomed.pop();
      if (last && index < doomed.length) doomed[index] = last;
      if (chosen) this.registry.evict(keyOf(chosen));
    }
  }
}

function nextMultiple(now: number, intervalMs: number): number {
  return (Math.floor(now / intervalMs) + 1) * intervalMs;
}
