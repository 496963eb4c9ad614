import type { Random } from './clock.js';
import { type Entry, keyOf } from './entry.js';
import { LeaseScanner } from './lease-scanner.js';
import type { Registry } from './registry.js';
import type { SelfPreservation } from './self-preservation.js';

const ASSESSMENT_INTERVAL_MS = 1000;
/** Reading this many leases takes about a twentieth of a core. If a scan reads more, the next scan waits longer. */
const LEASE_READS_PER_SECOND = 100_000;

/** Removes the instances whose leases have run out. `tick` must be called every `TICK_MS`. */
export class Evictor {
  private readonly leaseScanner: LeaseScanner;
  private nextAssessmentAt = 0;
  private nextSweepAt: number;
  private nextScanAllowedAt = 0;

  constructor(
    private readonly registry: Registry,
    private readonly selfPreservation: SelfPreservation,
    private readonly random: Random,
    private readonly sweepIntervalMs: number,
    private readonly leaseReadsPerSecond: number = LEASE_READS_PER_SECOND,
  ) {
    this.leaseScanner = new LeaseScanner(registry);
    this.nextSweepAt = sweepIntervalMs;
    registry.renewals.subscribe(({ entry }) => selfPreservation.noteHeartbeat(entry));
  }

  tick(): void {
    const now = this.registry.leaseClock.now();
    const isSweepDue = now >= this.nextSweepAt;
    if (now < this.nextScanAllowedAt || (!isSweepDue && now < this.nextAssessmentAt)) return;

    // While self-preservation is active it needs every lease, because ending it gives each a grace period.
    const scan = this.selfPreservation.isActive
      ? { toCheck: this.registry.instances.all(), onTimeRenewals: 0, onTimeInstances: 0 }
      : this.leaseScanner.scan(now);
    this.selfPreservation.assess(scan, now);
    this.nextScanAllowedAt = now + 1000 * Math.floor(scan.toCheck.length / this.leaseReadsPerSecond);
    this.nextAssessmentAt = nextMultiple(now, ASSESSMENT_INTERVAL_MS);
    if (!isSweepDue) return;
    const { revision } = this.registry;
    this.sweep(scan.toCheck, now);
    if (this.registry.revision !== revision) {
      // The census is shown to operators, so it must not count the evicted until the next assessment.
      const toCheck = scan.toCheck.filter((entry) => this.registry.find(keyOf(entry)));
      this.selfPreservation.recount({ ...scan, toCheck }, now);
    }
    this.registry.pruneTombstones();
    this.nextSweepAt = nextMultiple(now, this.sweepIntervalMs);
  }

  /** Returns whether a coming sweep will remove the instance, unless it renews first. */
  isEvictable({ lease }: Entry, now: number = this.registry.leaseClock.now()): boolean {
    return lease.isExpired(now) && !this.selfPreservation.holds(lease);
  }

  /** The random order and the cap spread a mass expiry over all services, so that no service is emptied first. */
  private sweep(entries: readonly Entry[], now: number): void {
    const evictable = entries.filter((entry) => this.isEvictable(entry, now));
    const { size } = this.registry.instances;
    const cap = Math.max(1, size - Math.floor(size * this.selfPreservation.policy.threshold));

    for (let evicted = 0; evicted < cap && evictable.length > 0; evicted++) {
      const index = Math.floor(this.random() * evictable.length);
      const chosen = evictable[index];
      const last = evictable.pop();
      if (last && index < evictable.length) evictable[index] = last;
      if (chosen) this.registry.evict(keyOf(chosen));
    }
  }
}

function nextMultiple(now: number, intervalMs: number): number {
  return (Math.floor(now / intervalMs) + 1) * intervalMs;
}
