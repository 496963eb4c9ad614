import type { InstanceRecord, InstanceStatus, InstanceTable, Mark, Metadata } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import { admittedMetadata } from './admitted-metadata.js';
import { RefusedHeartbeats } from './ages.js';
import { type Cancel, type Change, type ChangeType, DIRECT, type Origin, type Renewal } from './change.js';
import type { Clock } from './clock.js';
import { Disputes } from './disputes.js';
import { EntryStore } from './entry-store.js';
import { type Entry, type InstanceKey, keyOf, type Override } from './entry.js';
import type { HybridLogicalClock } from './hybrid-logical-clock.js';
import type { LeaseClock } from './lease-clock.js';
import { Replication } from './replication.js';
import { laterOf, nodeOf } from './stamps.js';
import { decideStatus } from './status-rules.js';
import type { Suspicions } from './suspicions.js';
import {
  afterMetadataUpdate,
  afterRegistration,
  afterStatusWrite,
  isOutdated,
  type StatusWrite,
} from './transitions.js';

export type RenewalOutcome =
  | 'renewed'
  /** The node has no usable record, so the sender must register. No lease was renewed. */
  | 'unregistered'
  /** The lease was renewed, but the sender has a newer record than this node. */
  | 'oursIsOlder'
  /** The lease was renewed, but this node has a newer record than the sender. */
  | 'oursIsNewer';

/** Rules that set overrides automatically, as the drains do. */
export interface OverrideRules {
  /** Returns the name of the rule that keeps a registering instance out of service, if there is such a rule. */
  ruleKeepingOut(record: InstanceRecord, inForce: Override | undefined): string | undefined;
  isSetByRule(override: Override): boolean;
}

export type Instances = Omit<InstanceTable<Entry>, 'put' | 'delete'>;

/**
 * The registered instances, and the writes that this node stamps itself. Writes that carry the stamps of another node
 * or of an earlier run come in through `replication`. The registry does no I/O and owns no timer.
 *
 * A subscriber is told of a change synchronously, once the change is in force, and must not write in response. Unless
 * its comment says otherwise, a write that returns a boolean returns `false` if there is no such instance.
 */
export class Registry {
  private readonly store: EntryStore;
  private readonly cancelFeed = new Subject<Cancel>();
  private readonly disputes = new Disputes();
  private readonly refusedHeartbeats = new RefusedHeartbeats();

  readonly instances: Instances;
  readonly changes: Observable<Change>;
  /** Heartbeats change nothing that clients see, so they have no revision and a feed of their own. */
  readonly renewals: Observable<Renewal>;
  /** This feed has every cancel, even of an instance that this node lacks, because another node may have it. */
  readonly cancels: Observable<Cancel> = this.cancelFeed.asObservable();
  readonly leaseClock: Readonly<Pick<LeaseClock, 'now' | 'longStalls'>>;
  readonly hlc: HybridLogicalClock;
  readonly replication: Replication;
  readonly suspicions: Pick<Suspicions, 'replaceAll' | 'wasAliveAfter'>;
  /** The rules are consulted at each registration, so that an instance of a drained group is never listed as `UP`. */
  rules: OverrideRules | undefined;

  /** `node` must be unique to this run of this node. */
  constructor(clock: Clock, node: string = 'single') {
    this.store = new EntryStore(clock, node);
    this.instances = this.store.table;
    this.changes = this.store.changes.asObservable();
    this.renewals = this.store.renewals.asObservable();
    this.leaseClock = this.store.leaseClock;
    this.hlc = this.store.hlc;
    this.replication = new Replication(this.store);
    this.suspicions = this.store.suspicions;
    this.changes.subscribe((change) => this.disputes.noteChange(change));
  }

  get revision(): number {
    return this.store.revision;
  }

  get tombstoneCount(): number {
    return this.store.tombstones.size;
  }

  find(key: InstanceKey): Entry | undefined {
    return this.store.find(key);
  }

  /** Returns whether the instance's latest cancel was stamped by this run of this node. */
  wasCancelledHere(key: InstanceKey): boolean {
    const cancelledAt = this.store.tombstones.get(key)?.cancelledAt;
    return cancelledAt !== undefined && nodeOf(cancelledAt) === this.hlc.node;
  }

  /** Returns the time since the instance was cancelled at any node, or `Infinity` if it was not or has returned. */
  msSinceCancel(key: InstanceKey): number {
    const cancelledAt = this.store.tombstones.get(key)?.cancelledAt;
    return cancelledAt === undefined || this.find(key) ? Infinity : this.hlc.ageMs(cancelledAt);
  }

  /**
   * Returns a `lastDirtyTimestamp` for a registration that has none, which makes that registration the newest. The
   * value is compared with clients' clocks, so it is wall time: hybrid time stays ahead once any node has been ahead.
   */
  nextTimestampOf(key: InstanceKey): number {
    const next = Math.max(this.store.clock.wallMs(), (this.find(key)?.record.lastDirtyTimestamp ?? 0) + 1);
    // A larger number could not be read back. If two timestamps are equal, the later report wins.
    return Math.min(next, Number.MAX_SAFE_INTEGER);
  }

  /**
   * Returns `false` if the record is older than the stored one, in which case the registration only renews the lease.
   * `mark` is given for a record that this node has written itself.
   */
  register(given: InstanceRecord, origin: Origin = DIRECT, mark?: Mark): boolean {
    const key = keyOf({ record: given });
    if (!origin.replicated) this.settleDispute(given);
    const previous = this.store.findUnmasked(key);
    // A Eureka peer sends back the records that nodes have written, so its write may keep the marks that are stored.
    const stored = origin.replicated ? previous?.record.metadata : undefined;
    const metadata = admittedMetadata(given.metadata, mark, stored);
    const record = this.store.compact(metadata === given.metadata ? given : { ...given, metadata }, previous);
    const kept = previous?.override ?? this.store.tombstones.overrideOnReturn(key);
    const inForce = origin.replicated ? kept : this.applyRules(record, kept);
    this.store.tombstones.dropOverride(key);
    const moment = this.store.moment();
    // A node writes the records of static instances anew at each of its own starts.
    const wasRunning = this.refusedHeartbeats.take(key, moment.now) || mark !== undefined;
    const entry = afterRegistration(previous, inForce, record, origin, wasRunning, moment);
    this.store.put('registered', entry, origin);
    if (!previous || !isOutdated(record, previous)) return true;
    if (!origin.replicated) this.disputes.raise(previous.report, record.lastDirtyTimestamp);
    return false;
  }

  /** Returns whether the sender of an undated heartbeat must register again, to settle a dispute (see `Disputes`). */
  askForRecord(key: InstanceKey): boolean {
    const entry = this.find(key);
    return entry !== undefined && this.disputes.ask(entry);
  }

  /** A sender that names its process shares the record on purpose, so it counts as the owner whatever its date. */
  renew(
    key: InstanceKey,
    lastDirtyTimestamp?: number,
    origin: Origin = DIRECT,
    isFromNamedProcess: boolean = false,
  ): RenewalOutcome {
    const entry = this.find(key);
    if (!entry) this.refusedHeartbeats.note(key, this.leaseClock.now());
    if (!entry || entry.record.status === 'UNKNOWN') return 'unregistered';

    this.extendLease(entry);
    const isByOwner = isFromNamedProcess || (lastDirtyTimestamp ?? Infinity) >= entry.report.dirtyTimestamp;
    this.store.noteHeartbeat(entry, origin, isByOwner);
    const ours = entry.record.lastDirtyTimestamp;
    if (lastDirtyTimestamp === undefined || lastDirtyTimestamp === ours) return 'renewed';
    return ours < lastDirtyTimestamp ? 'oursIsOlder' : 'oursIsNewer';
  }

  cancel(key: InstanceKey, origin: Origin = DIRECT): boolean {
    this.store.tombstones.noteCancel(key, this.find(key) !== undefined);
    const wasRegistered = this.store.remove('cancelled', key, origin);
    this.cancelFeed.next({ key, origin });
    return wasRegistered;
  }

  /**
   * Handles a heartbeat that is dated before the stored record. If the record's owner has stopped renewing, the record
   * is a dead predecessor's and would win for ever by its date, so it is cancelled. Returns whether it was.
   */
  cancelIfPredecessor(key: InstanceKey, lastDirtyTimestamp: number): boolean {
    const entry = this.find(key);
    if (!entry || lastDirtyTimestamp >= entry.report.dirtyTimestamp) return false;
    if (!entry.lease.isAbandoned(this.leaseClock.now())) return false;
    this.cancelForOlderRecord(entry);
    return true;
  }

  evict(key: InstanceKey): boolean {
    const override = this.find(key)?.override;
    if (override) this.store.tombstones.keepOverride(key, override, { isPending: false });
    return this.store.remove('evicted', key, DIRECT);
  }

  /** The override applies at once, even to an instance that reported `DOWN`, until that instance reports again. */
  setOverride(
    key: InstanceKey,
    status: InstanceStatus,
    lastDirtyTimestamp?: number,
    origin: Origin = DIRECT,
  ): boolean {
    this.renewIfOwnWrite(key, lastDirtyTimestamp, origin);
    return this.writeStatus('overridden', key, origin, ({ record, override }) => {
      // An operator who repeats a rule's override takes it over, so that the override outlasts the rule.
      const takesOver = !origin.replicated && override?.value && this.rules?.isSetByRule(override);
      return record.status !== status || takesOver
        ? { status, override: status, lastDirtyTimestamp }
        : undefined;
    });
  }

  /** Copies a peer's override. An instance that is not running keeps its status. */
  adoptOverride(key: InstanceKey, override: InstanceStatus, origin: Origin): boolean {
    return this.writeStatus('overridden', key, origin, (entry) => {
      if (entry.override?.value === override) return undefined;
      const current = entry.record.status;
      return { status: decideStatus({ reported: current, override, current, replicated: true }), override };
    });
  }

  /** Afterwards the instance has `status`, or else the status that it last reported. */
  removeOverride(
    key: InstanceKey,
    status?: InstanceStatus,
    lastDirtyTimestamp?: number,
    origin: Origin = DIRECT,
  ): boolean {
    this.renewIfOwnWrite(key, lastDirtyTimestamp, origin);
    return this.writeStatus('overrideRemoved', key, origin, ({ override, report }) =>
      override?.value
        ? { status: status ?? report.claimed, override: undefined, lastDirtyTimestamp }
        : undefined,
    );
  }

  /**
   * Sets or removes an override for a rule. Unlike an operator's write, this hides no `DOWN`. It is stamped just after
   * the state that it was derived from, so it loses to whatever an operator has written since at another node. If
   * two nodes derive opposite writes from one state, the one that sets the override wins.
   */
  overrideByRule(key: InstanceKey, override: InstanceStatus | undefined, rule: string): void {
    const entry = this.store.findUnmasked(key);
    if (!entry) return;
    const status = decideStatus({ reported: entry.report.claimed, override });
    const origin = { replicated: false, actor: rule };
    const { reportedAt } = entry.report;
    const at = this.hlc.after(laterOf(reportedAt, entry.override?.at) ?? reportedAt, override ? 2 : 1);
    const written = afterStatusWrite(entry, { status, override, at }, origin, this.store.moment());
    this.store.put(override ? 'overridden' : 'overrideRemoved', written, origin);
  }

  /** Merges keys into the metadata. `lastDirtyTimestamp` stays, so the instance's next registration undoes the edit. */
  updateMetadata(key: InstanceKey, additions: Metadata, origin: Origin = DIRECT, mark?: Mark): boolean {
    const entry = this.store.findUnmasked(key);
    if (!entry) return false;
    const admitted = admittedMetadata(additions, mark);
    this.store.put('metadataUpdated', afterMetadataUpdate(entry, admitted, this.store.moment()), origin);
    return true;
  }

  /** Puts the mark back on a record that this node wrote. A node that copies the record from Eureka drops the mark. */
  restoreMark(key: InstanceKey, mark: Mark): void {
    if (this.find(key)?.record.metadata[mark] === undefined) this.updateMetadata(key, {}, DIRECT, mark);
  }

  /** Stops the lease clock. Use this while heartbeats cannot reach this node. */
  suspendExpiry(): void {
    this.store.leaseClock.pause();
  }

  resumeExpiry(): void {
    this.store.leaseClock.resume();
  }

  pruneTombstones(): void {
    this.store.tombstones.prune();
  }

  private applyRules(record: InstanceRecord, kept: Override | undefined): Override | undefined {
    const by = this.rules?.ruleKeepingOut(record, kept);
    if (by === undefined) return kept;
    const value = 'OUT_OF_SERVICE';
    return { value, status: value, dirtyTimestamp: kept?.dirtyTimestamp, at: this.hlc.next(), by };
  }

  /** An instance that was asked to register again is believed, even if its record is dated before the stored one. */
  private settleDispute(record: InstanceRecord): void {
    const entry = this.find(keyOf({ record }));
    if (entry && isOutdated(record, entry) && this.disputes.wasAsked(entry)) this.cancelForOlderRecord(entry);
  }

  /** Only a cancel lets a record with an earlier date win on every node. Any override is kept for that record. */
  private cancelForOlderRecord(entry: Entry): void {
    const key = keyOf(entry);
    this.cancel(key);
    if (!entry.override?.value) return;
    const override = { ...entry.override, dirtyTimestamp: undefined, at: this.hlc.next() };
    this.store.tombstones.keepOverride(key, override, { isPending: true });
  }

  private writeStatus(
    type: ChangeType,
    key: InstanceKey,
    origin: Origin,
    decide: (entry: Entry) => StatusWrite | undefined,
  ): boolean {
    const entry = this.store.findUnmasked(key);
    if (!entry) return false;
    const write = decide(entry);
    if (write) this.store.put(type, afterStatusWrite(entry, write, origin, this.store.moment()), origin);
    return true;
  }

  /**
   * Eureka renews the lease at every status write, so an operator could make a dead instance look alive. Only the
   * instance itself dates its write. A Eureka peer dates every write that it passes on, but passes on heartbeats too.
   */
  private renewIfOwnWrite(key: InstanceKey, lastDirtyTimestamp: number | undefined, origin: Origin): void {
    const entry = this.find(key);
    if (entry && lastDirtyTimestamp !== undefined && !origin.replicated) this.extendLease(entry);
  }

  private extendLease({ lease }: Entry): void {
    lease.renew(this.leaseClock.now(), this.store.clock.wallMs());
  }
}
