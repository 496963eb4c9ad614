import { type InstanceRecord, type InstanceStatus, InstanceTable, type Metadata } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import { type Change, type ChangeType, DIRECT, type Origin, type Renewal } from './change.js';
import type { Clock } from './clock.js';
import type { Entry } from './entry.js';
import { LeaseClock } from './lease-clock.js';
import { decideStatus } from './status-rules.js';
import {
  afterMetadataUpdate,
  afterRegistration,
  afterRemoval,
  afterStatusWrite,
  type Moment,
  type StatusWrite,
} from './transitions.js';

/** App names are upper case; ids are case-sensitive. */
export interface InstanceKey {
  readonly app: string;
  readonly id: string;
}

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
  private latestRevision = 0;

  readonly instances: Instances = this.table;
  readonly changes: Observable<Change> = this.changeFeed.asObservable();
  /** Heartbeats change nothing that clients see, so they have no revision and a feed of their own. */
  readonly renewals: Observable<Renewal> = this.renewalFeed.asObservable();
  readonly leaseClock: LeaseClock;

  constructor(private readonly clock: Clock) {
    this.leaseClock = new LeaseClock(clock);
  }

  get revision(): number {
    return this.latestRevision;
  }

  find({ app, id }: InstanceKey): Entry | undefined {
    return this.table.get(app, id);
  }

  register(record: InstanceRecord, origin: Origin = DIRECT): void {
    const previous = this.table.get(record.app, record.instanceId);
    this.store('registered', afterRegistration(previous, record, origin.replicated, this.moment()), origin);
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

  cancel(key: InstanceKey, origin: Origin = DIRECT): boolean {
    return this.remove('cancelled', key, origin);
  }

  evict(key: InstanceKey): boolean {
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
      if (entry.override === override) return undefined;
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
    return this.writeStatus('overrideRemoved', key, origin, ({ override, reported }) =>
      override ? { status: status ?? reported, override: undefined, lastDirtyTimestamp } : undefined,
    );
  }

  /** Merges. The record's `lastDirtyTimestamp` stays, so the instance's next registration undoes it. */
  updateMetadata(key: InstanceKey, additions: Metadata, origin: Origin = DIRECT): boolean {
    const entry = this.find(key);
    if (entry) this.store('metadataUpdated', afterMetadataUpdate(entry, additions, this.moment()), origin);
    return entry !== undefined;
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
    if (write) this.store(type, afterStatusWrite(entry, write, this.moment()), origin);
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
    return { now: this.leaseClock.now(), wallMs: this.clock.wallMs() };
  }
}

export function keyOf({ record }: Entry): InstanceKey {
  return { app: record.app, id: record.instanceId };
}
