import type { InstanceRecord } from '@rookery/protocol';
import { isStatic } from './node-records.js';

/** An instance is silent once its heartbeat is half an interval late. */
const SILENT_AFTER_INTERVALS = 1.5;
const MIN_LEASE_INTERVALS = 2;

/**
 * The time that an instance has left to renew in. It is the only mutable part of an entry. Times are on the lease
 * clock, unless their name says `Wall`.
 */
export class Lease {
  readonly intervalMs: number;
  readonly durationMs: number;
  renewedAt = 0;
  renewedAtWallMs = 0;
  expiresAt = 0;
  /** Registrations and status writes renew a lease too, but only a heartbeat shows that heartbeats get through. */
  lastHeartbeatAt = -Infinity;
  /** A suspicion has listed the instance as `DOWN`, and a Eureka node that started then may have copied that. */
  wasListedAsSuspect = false;
  readonly isStatic: boolean;
  /** The owner is the process that registered the current record. Another process may renew under the same id. */
  private ownerRenewedAt: number;
  private state: 'counted' | 'unprotected' | 'assumed' = 'counted';
  private hasHadGrace = false;

  /** Pass the lease that this one replaces as `continued` if the record still has the same owner. */
  constructor(record: InstanceRecord, now: number, wallMs: number, continued?: Lease) {
    const { leaseInfo: terms } = record;
    this.isStatic = isStatic(record);
    this.ownerRenewedAt = continued?.ownerRenewedAt ?? now;
    this.intervalMs = terms.renewalIntervalInSecs * 1000;
    this.durationMs = Math.max(terms.durationInSecs * 1000, MIN_LEASE_INTERVALS * this.intervalMs);
    this.renew(now, wallMs);
  }

  get renewalsPerMinute(): number {
    return 60_000 / this.intervalMs;
  }

  /**
   * Self-preservation neither counts an unprotected lease nor keeps it from eviction. A static instance's lease is
   * always unprotected, because its renewals cross no network.
   */
  get isUnprotected(): boolean {
    return this.state !== 'counted' || this.isStatic;
  }

  /** A lease is assumed if it was created for a replica from storage, and has not been renewed since. */
  get isAssumed(): boolean {
    return this.state === 'assumed';
  }

  /** The instance counts as silent after this time, which always comes before the lease expires. */
  get silentAfter(): number {
    return this.renewedAt + SILENT_AFTER_INTERVALS * this.intervalMs;
  }

  renew(now: number, wallMs: number): void {
    this.renewedAt = now;
    this.renewedAtWallMs = wallMs;
    this.expiresAt = now + this.durationMs;
    this.state = 'counted';
    this.hasHadGrace = false;
  }

  /** Records that the latest renewal was a heartbeat, and not a registration or a status write. */
  countAsHeartbeat(isByOwner: boolean): void {
    this.lastHeartbeatAt = this.renewedAt;
    if (isByOwner) this.ownerRenewedAt = this.renewedAt;
  }

  /** Returns whether the owner has stopped renewing. This shows up to an interval before other nodes would evict. */
  isAbandoned(now: number): boolean {
    const limitMs = Math.max(this.durationMs - this.intervalMs, SILENT_AFTER_INTERVALS * this.intervalMs);
    return now - this.ownerRenewedAt > limitMs;
  }

  /** Leaves the lease unprotected until its next renewal. */
  markUnprotected(): void {
    if (this.state === 'counted') this.state = 'unprotected';
  }

  /** Marks the lease as assumed, and so as unprotected, because only storage says that the instance is alive. */
  markAssumed(): void {
    this.state = 'assumed';
  }

  /** Makes the lease last at least its full duration from `aliveAt`, without counting that as a renewal. */
  extendFrom(aliveAt: number): void {
    this.expiresAt = Math.max(this.expiresAt, aliveAt + this.durationMs);
  }

  /** Applies a renewal that another node received, unless this lease has been renewed since. */
  renewIfLater(renewedAt: number, wallMs: number): void {
    if (renewedAt > this.renewedAt) this.renew(renewedAt, wallMs);
  }

  /** Allows time for one more heartbeat, but only once between renewals, or a dead instance could stay for ever. */
  grantGrace(now: number): void {
    if (this.hasHadGrace) return;
    this.hasHadGrace = true;
    this.expiresAt = Math.max(this.expiresAt, now + SILENT_AFTER_INTERVALS * this.intervalMs);
  }

  isSilent(now: number): boolean {
    return now > this.silentAfter;
  }

  isExpired(now: number): boolean {
    return now > this.expiresAt;
  }
}
