import type { InstanceRecord } from '@rookery/protocol';
import { isStatic } from './node-records.js';

/** An instance is silent once its heartbeat is half an interval late. */
const SILENT_AFTER_INTERVALS = 1.5;
const MIN_LEASE_INTERVALS = 2;

/** The one mutable part of a registration. Times are on the lease clock unless named otherwise. */
export class Lease {
  readonly intervalMs: number;
  readonly durationMs: number;
  renewedAt = 0;
  renewedAtWallMs = 0;
  expiresAt = 0;
  private readonly isStatic: boolean;
  private heartbeatAt = -Infinity;
  private ownerHeardAt: number;
  private standing: 'counted' | 'writtenOff' | 'assumed' = 'counted';
  private wasReprieved = false;
  private wasSuspect = false;

  /** `continued` is the lease that it takes the place of, if the same process's record stands. */
  constructor(record: InstanceRecord, now: number, wallMs: number, continued?: Lease) {
    const { leaseInfo: terms } = record;
    this.isStatic = isStatic(record);
    this.ownerHeardAt = continued?.ownerHeardAt ?? now;
    this.intervalMs = terms.renewalIntervalInSecs * 1000;
    this.durationMs = Math.max(terms.durationInSecs * 1000, MIN_LEASE_INTERVALS * this.intervalMs);
    this.renew(now, wallMs);
  }

  get renewalsPerMinute(): number {
    return 60_000 / this.intervalMs;
  }

  /** Registrations and status calls renew a lease too, but do not show that heartbeats get through. */
  get lastHeartbeatAt(): number {
    return this.heartbeatAt;
  }

  /** A static instance's always is, as its renewals cross no network. */
  get isWrittenOff(): boolean {
    return this.standing !== 'counted' || this.isStatic;
  }

  /** It was begun for a stored replica, and has not been renewed. */
  get isAssumed(): boolean {
    return this.standing === 'assumed';
  }

  /** A listing has shown it as `DOWN` on suspicion, and an Eureka node that started then may have copied that. */
  get wasListedAsSuspect(): boolean {
    return this.wasSuspect;
  }

  /** Always before it expires. */
  get silentAfter(): number {
    return this.renewedAt + SILENT_AFTER_INTERVALS * this.intervalMs;
  }

  renew(now: number, wallMs: number): void {
    this.renewedAt = now;
    this.renewedAtWallMs = wallMs;
    this.expiresAt = now + this.durationMs;
    this.standing = 'counted';
    this.wasReprieved = false;
  }

  /** The latest renewal was a heartbeat. */
  countAsHeartbeat(isByOwner: boolean): void {
    this.heartbeatAt = this.renewedAt;
    if (isByOwner) this.ownerHeardAt = this.renewedAt;
  }

  /** Whether the process that registered has stopped renewing. It shows an interval before other nodes would evict. */
  isAbandoned(now: number): boolean {
    const patienceMs = Math.max(this.durationMs - this.intervalMs, SILENT_AFTER_INTERVALS * this.intervalMs);
    return now - this.ownerHeardAt > patienceMs;
  }

  /** Until its next renewal, self-preservation neither holds nor counts this lease. */
  writeOff(): void {
    if (this.standing === 'counted') this.standing = 'writtenOff';
  }

  /** Writes it off, as nothing but storage vouches for it. */
  assume(): void {
    this.standing = 'assumed';
  }

  noteListedAsSuspect(): void {
    this.wasSuspect = true;
  }

  /** Lets it last a whole term from `aliveAt`, without counting that as a renewal. */
  runFrom(aliveAt: number): void {
    this.expiresAt = Math.max(this.expiresAt, aliveAt + this.durationMs);
  }

  /** A renewal that happened elsewhere, which counts only if it is the latest. */
  hearOf(renewedAt: number, wallMs: number): void {
    if (renewedAt > this.renewedAt) this.renew(renewedAt, wallMs);
  }

  /** Leaves time for one more heartbeat. Only once between renewals, or a dead instance could stay for ever. */
  reprieve(now: number): void {
    if (this.wasReprieved) return;
    this.wasReprieved = true;
    this.expiresAt = Math.max(this.expiresAt, now + SILENT_AFTER_INTERVALS * this.intervalMs);
  }

  isSilent(now: number): boolean {
    return now > this.silentAfter;
  }

  isExpired(now: number): boolean {
    return now > this.expiresAt;
  }
}
