import { type Observable, Subject } from 'rxjs';
import type { Entry } from './entry.js';
import type { LeaseScan } from './lease-scanner.js';
import type { Lease } from './lease.js';

export interface SelfPreservationPolicy {
  readonly enabled: boolean;
  /** The share of the expected renewals below which the network is suspected. */
  readonly threshold: number;
  readonly minSilentInstances: number;
  /** How long others must keep renewing before the silent instances are taken for dead. */
  readonly maxDurationMs: number;
}

/** Rates are per minute, and add up each lease's own interval. */
export interface RenewalCensus {
  readonly expectedRenewals: number;
  /** The part of `expectedRenewals` that belongs to instances that are not silent. */
  readonly receivedRenewals: number;
  readonly silentInstances: number;
  /** The latest heartbeat of a checked instance that is not silent, on the lease clock. */
  readonly lastHeardAt: number;
}

export type SelfPreservationEvent = 'began' | 'beatsReturned' | 'timedOut' | 'endedByOperator';

/**
 * When many instances fall silent together, the network is a likelier cause than so many deaths, so
 * their leases are held. The judgement is made afresh from the current leases each time: there is no
 * running count that could drift.
 */
export class SelfPreservation {
  private readonly eventFeed = new Subject<SelfPreservationEvent>();
  private activeSince: number | undefined;
  private othersRenewingSince: number | undefined;
  private latest = takeCensus([], 0);

  readonly events: Observable<SelfPreservationEvent> = this.eventFeed.asObservable();

  constructor(readonly policy: SelfPreservationPolicy) {}

  get isActive(): boolean {
    return this.activeSince !== undefined;
  }

  get census(): RenewalCensus {
    return this.latest;
  }

  holds(lease: Lease): boolean {
    return this.isActive && !lease.isWrittenOff;
  }

  /** While it is active, `toCheck` must hold every instance. */
  assess({ toCheck: entries, onTimeRenewals }: LeaseScan, now: number): void {
    this.latest = takeCensus(entries, now, onTimeRenewals);
    const isSuspicious = this.isSuspicious(this.latest);

    if (this.activeSince === undefined) {
      if (!isSuspicious) return;
      this.activeSince = now;
      this.eventFeed.next('began');
    } else if (!isSuspicious) {
      // Heartbeats are returning. The instances that are still silent get time to send theirs.
      for (const { lease } of entries) if (!lease.isWrittenOff) lease.reprieve(now);
      this.end('beatsReturned');
    } else if (this.latest.lastHeardAt <= this.activeSince) {
      // Hearing nobody says that this node is cut off, not that the instances are dead.
      this.othersRenewingSince = undefined;
    } else {
      this.othersRenewingSince ??= now;
      if (now - this.othersRenewingSince >= this.policy.maxDurationMs) this.giveUp(entries, now, 'timedOut');
    }
  }

  /** Takes the silent instances for dead. Does nothing unless self-preservation is active. */
  endByOperator(entries: readonly Entry[], now: number): void {
    if (this.isActive) this.giveUp(entries, now, 'endedByOperator');
  }

  private isSuspicious({ expectedRenewals, receivedRenewals, silentInstances }: RenewalCensus): boolean {
    const { enabled, threshold, minSilentInstances } = this.policy;
    return (
      enabled && silentInstances >= minSilentInstances && receivedRenewals < threshold * expectedRenewals
    );
  }

  private giveUp(entries: readonly Entry[], now: number, reason: SelfPreservationEvent): void {
    for (const { lease } of entries) if (lease.isSilent(now)) lease.writeOff();
    this.latest = takeCensus(entries, now);
    this.end(reason);
  }

  private end(reason: SelfPreservationEvent): void {
    this.activeSince = undefined;
    this.othersRenewingSince = undefined;
    this.eventFeed.next(reason);
  }
}

function takeCensus(entries: readonly Entry[], now: number, onTimeRenewals: number = 0): RenewalCensus {
  let expectedRenewals = onTimeRenewals;
  let receivedRenewals = onTimeRenewals;
  let silentInstances = 0;
  let lastHeardAt = -Infinity;
  for (const { lease } of entries) {
    if (lease.isWrittenOff) continue;
    expectedRenewals += lease.renewalsPerMinute;
    if (lease.isSilent(now)) {
      silentInstances += 1;
    } else {
      receivedRenewals += lease.renewalsPerMinute;
      if (lease.lastHeartbeatAt > lastHeardAt) lastHeardAt = lease.lastHeartbeatAt;
    }
  }
  return { expectedRenewals, receivedRenewals, silentInstances, lastHeardAt };
}
