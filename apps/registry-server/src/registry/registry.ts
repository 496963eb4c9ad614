import { type InstanceRecord, type InstanceStatus, InstanceTable, type Metadata } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import {
  type Cancel,
  type Change,
  changeBetween,
  type ChangeType,
  DIRECT,
  type Origin,
  type Renewal,
  REPLICATED,
} from './change.js';
import type { Clock } from './clock.js';
import { type Entry, type InstanceKey, keyOf } from './entry.js';
import { HybridLogicalClock } from './hybrid-logical-clock.js';
import { LeaseClock } from './lease-clock.js';
import { join, type Replica } from './replica.js';
import { decideStatus } from './status-rules.js';
import { Tombstones } from './tombstones.js';
import {
  afterJoin,
  afterMetadataUpdate,
  afterRegistration,
  afterRemoval,
  afterStatusWrite,
  type Moment,
  type StatusWrite,
} from './transitions.js';

export type RenewalOutcome =
  | 'renewed'
  /** There is no usable record, so the sender must register. The lease, if any, was not renewed. */
  | 'unregistered'
  /** Renewed, but the sender has a newer record than ours. */
  | 'oursIsOlder'
  /** Renewed, but we have a newer record than the sender's. */
  | 'oursIsNewer';

export type Instances = Omit<InstanceTable<Entry>, 'put' | 'delete'>;

/**
 * The instances, and every write to them. It does no I/O and owns no timer.
 *
 * A subscriber hears of a change synchronously, once it is in force, and must not write in response.
 * The writes that return a boolean give `false` if there is no such instance.
 */
export class Registry {
  private readonly table = new InstanceTable<Entry>((entry) => entry.record);
  private readonly changeFeed = new Subject<Change>();
  private readonly renewalFeed = new Subject<Renewal>();
  private readonly cancelFeed = new Subject<Cancel>();
  private latestRevision = 0;

  readonly instances: Instances = this.table;
  readonly changes: Observable<Change> = this.changeFeed.asObservable();
  /** Heartbeats change nothing that clients see, so they have no revision and a feed of their own. */
  readonly renewals: Observable<Renewal> = this.renewalFeed.asObservable();
  readonly leaseClock: LeaseClock;

  /** Each cancel, even of an instance that this node lacks: another may have it. */
  readonly cancels: Observable<Cancel> = this.cancelFeed.asObservable();
  readonly hlc: HybridLogicalClock;
  readonly tombstones: Tombstones;

  /** `node` must be unique to this start of this node. */
  constructor(
    private readonly clock: Clock,
    node: string = 'single',
  ) {
    this.leaseClock = new LeaseClock(clock);
    this.hlc = new HybridLogicalClock(clock, node);
    this.tombstones = new Tombstones(this.hlc);
  }

  get revision(): number {
    return this.latestRevision;
  }

  find({ app, id }: InstanceKey): Entry | undefined {
    return this.table.get(app, id);
  }

  register(record: InstanceRecord, origin: Origin = DIRECT): void {
    const key = keyOf({ record });
    const previous = this.find(key);
    const standing = previous?.override ?? this.tombstones.overrideOnReturn(key);
    this.tombstones.dropOverride(key);
    this.store('registered', afterRegistration(previous, standing, record, origin, this.moment()), origin);
  }

  renew(key: InstanceKey, lastDirtyTimestamp?: number, origin: Origin = DIRECT): RenewalOutcome {
    const entry = this.find(key);
    if (!entry || entry.record.status === 'UNKNOWN') return 'unregistered';

    this.extendLease(entry);
    entry.lease.lastHeartbeatAt = entry.lease.renewedAt;
    this.renewalFeed.next({ entry, origin });
    const ours = entry.record.lastDirtyTimestamp;
    if (lastDirtyTimestamp === undefined || lastDirtyTimestamp === ours) return 'renewed';
    return ours < lastDirtyTimestamp ? 'oursIsOlder' : 'oursIsNewer';
  }

  /** Another node heard a heartbeat `silentMs` ago. */
  hearOfRenewal(entry: Entry, silentMs: number): void {
    entry.lease.hearOf(this.leaseClock.now() - silentMs, this.clock.wallMs() - silentMs);
    entry.lease.lastHeartbeatAt = entry.lease.renewedAt;
    this.renewalFeed.next({ entry, origin: REPLICATED });
  }

  cancel(key: InstanceKey, origin: Origin = DIRECT): boolean {
    this.tombstones.noteCancel(key);
    const wasRegistered = this.remove('cancelled', key, origin);
    this.cancelFeed.next({ key, origin });
    return wasRegistered;
  }

  /**
   * For an instance whose heartbeats are dated before its record. If that record is more than a lease
   * old, it is a dead predecessor's whose clock was ahead, and would otherwise win for ever.
   */
  cancelIfPredecessor(key: InstanceKey, lastDirtyTimestamp: number): boolean {
    const entry = this.find(key);
    if (!entry || lastDirtyTimestamp >= entry.report.dirtyTimestamp) return false;
    if (this.hlc.ageMs(entry.report.reportedAt) <= entry.lease.durationMs) return false;
    this.cancel(key);
    if (entry.override?.value)
      this.tombstones.keepPendingOverride(key, {
        ...entry.override,
        dirtyTimestamp: undefined,
        at: this.hlc.next(),
      });
    return true;
  }

  evict(key: InstanceKey): boolean {
    const override = this.find(key)?.override;
    if (override) this.tombstones.noteEviction(key, override);
    return this.remove('evicted', key, DIRECT);
  }

  /** Takes effect at once, even on an instance that reported `DOWN`, until it reports again. */
  setOverride(
    key: InstanceKey,
    status: InstanceStatus,
    lastDirtyTimestamp?: number,
    origin: Origin = DIRECT,
  ): boolean {
    return this.writeStatus('overridden', key, origin, ({ record }) =>
      record.status === status ? undefined : { status, override: status, lastDirtyTimestamp },
    );
  }

  /** Takes over a peer's override, which leaves an instance that is not running as it is. */
  adoptOverride(key: InstanceKey, override: InstanceStatus, origin: Origin): boolean {
    return this.writeStatus('overridden', key, origin, (entry) => {
      if (entry.override?.value === override) return undefined;
      const current = entry.record.status;
      return { status: decideStatus({ reported: current, override, current, replicated: true }), override };
    });
  }

  /** The instance takes `status`, or else the status that it last reported. */
  removeOverride(
    key: InstanceKey,
    status?: InstanceStatus,
    lastDirtyTimestamp?: number,
    origin: Origin = DIRECT,
  ): boolean {
    return this.writeStatus('overrideRemoved', key, origin, ({ override, report }) =>
      override?.value
        ? { status: status ?? report.claimed, override: undefined, lastDirtyTimestamp }
        : undefined,
    );
  }

  /** Merges. The record's `lastDirtyTimestamp` stays, so the instance's next registration undoes it. */
  updateMetadata(key: InstanceKey, additions: Metadata, origin: Origin = DIRECT): boolean {
    const entry = this.find(key);
    if (entry) this.store('metadataUpdated', afterMetadataUpdate(entry, additions, this.moment()), origin);
    return entry !== undefined;
  }

  /** All that this node knows of an instance, for another node or for the disk. */
  replicaOf(key: InstanceKey): Replica {
    const entry = this.find(key);
    const registration = entry && {
      record: entry.record,
      report: entry.report,
      silentMs: this.silentMsOf(entry),
    };
    return {
      app: key.app,
      id: key.id,
      registration,
      override: entry?.override,
      cancelledAt: this.tombstones.get(key)?.cancelledAt,
    };
  }

  silentMsOf({ lease }: Entry): number {
    return Math.round(this.leaseClock.now() - lease.renewedAt);
  }

  /**
   * Takes in what another node knows. Merging is idempotent, and nodes that merge each other's
   * replicas end up equal. A lease that has expired is adopted only `withExpired`, and gets a reprieve.
   */
  merge(theirs: Replica, withExpired: boolean = false): void {
    for (const stamp of [theirs.registration?.report.editedAt, theirs.override?.at, theirs.cancelledAt])
      if (stamp) this.hlc.witness(stamp);
    const previous = this.find(theirs);
    const ours = this.replicaOf(theirs);
    const standing = ours.override ?? this.tombstones.overrideFor(theirs, theirs.registration?.report);
    const { registration, override, cancelledAt } = join({ ...ours, override: standing }, theirs);
    if (cancelledAt && cancelledAt !== ours.cancelledAt)
      this.tombstones.hearOfCancel(theirs, cancelledAt, previous ? undefined : override);
    if (!registration) {
      this.remove('cancelled', theirs, REPLICATED);
      return;
    }

    const moment = this.moment();
    const isUnchanged = registration.report === previous?.report && override === previous.override;
    const entry = isUnchanged ? previous : afterJoin(previous, registration, override, moment);
    if (theirs.registration)
      entry.lease.hearOf(
        moment.now - theirs.registration.silentMs,
        moment.wallMs - theirs.registration.silentMs,
      );
    if (isUnchanged || (!previous && !withExpired && entry.lease.isExpired(moment.now))) return;
    if (withExpired) entry.lease.reprieve(moment.now);
    this.tombstones.dropOverride(theirs);
    const type = changeBetween(previous, entry);
    this.store(
      type,
      entry,
      type.startsWith('overrid') ? { replicated: true, actor: override?.by } : REPLICATED,
    );
  }

  private writeStatus(
    type: ChangeType,
    key: InstanceKey,
    origin: Origin,
    decide: (entry: Entry) => StatusWrite | undefined,
  ): boolean {
    const entry = this.find(key);
    if (!entry) return false;
    this.extendLease(entry);
    const write = decide(entry);
    if (write) this.store(type, afterStatusWrite(entry, write, origin, this.moment()), origin);
    return true;
  }

  private extendLease({ lease }: Entry): void {
    lease.renew(this.leaseClock.now(), this.clock.wallMs());
  }

  private store(type: ChangeType, entry: Entry, origin: Origin): void {
    this.announce(type, entry, this.table.put(entry), origin);
  }

  private remove(type: ChangeType, { app, id }: InstanceKey, origin: Origin): boolean {
    const previous = this.table.delete(app, id);
    if (previous) this.announce(type, afterRemoval(previous, this.moment()), previous, origin);
    return previous !== undefined;
  }

  private announce(type: ChangeType, entry: Entry, previous: Entry | undefined, origin: Origin): void {
    this.changeFeed.next({ revision: ++this.latestRevision, type, entry, previous, origin });
  }

  private moment(): Moment {
    return { now: this.leaseClock.now(), wallMs: this.clock.wallMs(), hlc: this.hlc };
  }
}
