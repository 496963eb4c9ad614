import { type Observable, Subject } from 'rxjs';
import type { Entry } from './entry.js';
import type { LeaseScan } from './lease-scanner.js';
import type { Lease } from './lease.js';
import { NodeRecords } from './node-records.js';

export interface SelfPreservationPolicy {
  readonly enabled: boolean;
  /** The network is suspected when the share of instances that renew on time falls below this. */
  readonly threshold: number;
  readonly minSilentInstances: number;
  /** How long other instances must keep renewing before the silent ones are presumed dead. */
  readonly maxDurationMs: number;
  /** The app that this node registers as. */
  readonly registryApp?: string;
}

/** The rates are per minute, and are summed from each lease's own renewal interval. */
export interface RenewalCensus {
  readonly expectedRenewals: number;
  /** The part of `expectedRenewals` that belongs to instances that are not silent. */
  readonly receivedRenewals: number;
  /** The renewals that unprotected leases promise, none of which has come since. They are not in `expectedRenewals`. */
  readonly unprotectedRenewals: number;
  /** The number of all silent instances, whether their leases are protected or not. */
  readonly silentInstances: number;
  /** The part of `silentInstances` that self-preservation neither counts nor holds. */
  readonly unprotectedSilent: number;
  /** The number of instances in the census, which leaves out those with an unprotected lease. */
  readonly instances: number;
  /** The latest time, on the lease clock, at which a silent instance's heartbeat was due. */
  readonly lastMissedAt: number;
}

export type SelfPreservationEvent = 'began' | 'beatsReturned' | 'timedOut' | 'endedByOperator';

/**
 * When many instances fall silent together, a network fault is a likelier cause than so many deaths, so their leases
 * are kept from eviction. Each assessment starts afresh from the current leases, so there is no running count that
 * could drift.
 */
export class SelfPreservation {
  private readonly eventFeed = new Subject<SelfPreservationEvent>();
  private activeSince: number | undefined;
  private othersRenewingSince: number | undefined;
  /** When any client last sent a heartbeat, on the lease clock. */
  private lastHeartbeatAt = -Infinity;
  /** When every client that has sent a heartbeat will be silent, unless more heartbeats arrive. */
  private allSilentAfter = -Infinity;

  census: RenewalCensus = takeCensus({ toCheck: [], onTimeRenewals: 0, onTimeInstances: 0 }, 0);
  readonly events: Observable<SelfPreservationEvent> = this.eventFeed.asObservable();
  /** Heartbeats from the registry's own nodes are ignored, as they do not show that any client can get through. */
  readonly nodes: NodeRecords;

  constructor(readonly policy: SelfPreservationPolicy) {
    this.nodes = new NodeRecords(policy.registryApp);
  }

  get isActive(): boolean {
    return this.activeSince !== undefined;
  }

  /** Self-preservation begins once this many of the instances in the census are silent. */
  get silentThreshold(): number {
    const { instances } = this.census;
    const { threshold, minSilentInstances } = this.policy;
    return Math.max(minSilentInstances, instances - Math.ceil(threshold * instances) + 1);
  }

  /** The number of silent instances that count towards `silentThreshold`, and that are held while it is active. */
  get protectedSilent(): number {
    return this.census.silentInstances - this.census.unprotectedSilent;
  }

  holds(lease: Lease): boolean {
    return this.isActive && !lease.isUnprotected;
  }

  noteHeartbeat({ record, lease }: Entry): void {
    if (lease.isUnprotected || this.nodes.has(record)) return;
    this.lastHeartbeatAt = Math.max(this.lastHeartbeatAt, lease.lastHeartbeatAt);
    this.allSilentAfter = Math.max(this.allSilentAfter, lease.silentAfter);
  }

  /** Begins or ends self-preservation. While it is active, `scan.toCheck` must contain every instance. */
  assess(scan: LeaseScan, now: number): void {
    const { toCheck: entries } = scan;
    this.recount(scan, now);
    const isNetworkSuspected = this.isNetworkSuspected();

    if (this.activeSince === undefined) {
      if (!isNetworkSuspected) return;
      this.activeSince = now;
      this.eventFeed.next('began');
    } else if (!isNetworkSuspected) {
      // Heartbeats are returning. The instances that are still silent get time to send theirs.
      for (const { lease } of entries) if (!lease.isUnprotected) lease.grantGrace(now);
      this.end('beatsReturned');
    } else if (this.lastHeartbeatAt <= this.activeSince || now > this.allSilentAfter) {
      // If no client is renewing, this node is probably cut off, so the time does not count towards the limit.
      this.othersRenewingSince = undefined;
    } else {
      this.othersRenewingSince ??= now;
      if (now - this.othersRenewingSince >= this.policy.maxDurationMs)
        this.presumeSilentDead(entries, now, 'timedOut');
    }
  }

  /** Takes the census without deciding anything. */
  recount(scan: LeaseScan, now: number): void {
    this.census = takeCensus(scan, now);
  }

  /** Presumes the silent instances dead. Does nothing unless self-preservation is active. */
  endByOperator(entries: readonly Entry[], now: number): void {
    if (this.isActive) this.presumeSilentDead(entries, now, 'endedByOperator');
  }

  /**
   * Instances are counted, and not renewals, or a few that renew often would outweigh the rest. In a partition, though,
   * those few fall silent long before the rest, so a drop in renewals is enough if no heartbeat has arrived since.
   */
  private isNetworkSuspected(): boolean {
    const { expectedRenewals, receivedRenewals, lastMissedAt } = this.census;
    const { enabled, threshold, minSilentInstances } = this.policy;
    if (!enabled || this.protectedSilent < minSilentInstances) return false;
    if (this.protectedSilent >= this.silentThreshold) return true;
    return receivedRenewals < threshold * expectedRenewals && this.lastHeartbeatAt < lastMissedAt;
  }

  private presumeSilentDead(entries: readonly Entry[], now: number, reason: SelfPreservationEvent): void {
    for (const { lease } of entries) if (lease.isSilent(now)) lease.markUnprotected();
    this.recount({ toCheck: entries, onTimeRenewals: 0, onTimeInstances: 0 }, now);
    this.end(reason);
  }

  private end(reason: SelfPreservationEvent): void {
    this.activeSince = undefined;
    this.othersRenewingSince = undefined;
    this.eventFeed.next(reason);
  }
}

function takeCensus({ toCheck, onTimeRenewals, onTimeInstances }: LeaseScan, now: number): RenewalCensus {
  let expectedRenewals = onTimeRenewals;
  let receivedRenewals = onTimeRenewals;
  let instances = onTimeInstances;
  let silentInstances = 0;
  let unprotectedRenewals = 0;
  let unprotectedSilent = 0;
  let lastMissedAt = -Infinity;
  for (const { lease } of toCheck) {
    const isSilent = lease.isSilent(now);
    if (isSilent) silentInstances += 1;
    if (lease.isUnprotected) {
      if (isSilent) unprotectedSilent += 1;
      if (!lease.isStatic) unprotectedRenewals += lease.renewalsPerMinute;
      continue;
    }
    instances += 1;
    expectedRenewals += lease.renewalsPerMinute;
    if (isSilent) {
      lastMissedAt = Math.max(lastMissedAt, lease.renewedAt + lease.intervalMs);
    } else {
      receivedRenewals += lease.renewalsPerMinute;
    }
  }
  return {
    expectedRenewals,
    receivedRenewals,
    unprotectedRenewals,
    instances,
    silentInstances,
    unprotectedSilent,
    lastMissedAt,
  };
}
