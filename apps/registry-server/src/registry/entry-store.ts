import { type InstanceRecord, InstanceTable } from '@rookery/protocol';
import { Subject } from 'rxjs';
import type { Change, ChangeType, Origin, Renewal } from './change.js';
import type { Clock } from './clock.js';
import { type Entry, type InstanceKey, unmasked } from './entry.js';
import { HybridLogicalClock } from './hybrid-logical-clock.js';
import { LeaseClock } from './lease-clock.js';
import { sharingWith } from './shared-parts.js';
import { type SuspectedStore, Suspicions } from './suspicions.js';
import { Tombstones } from './tombstones.js';
import { afterRemoval, type Moment } from './transitions.js';

/** The state that local writes and merges share. Every change to an entry passes here and gets the next revision. */
export class EntryStore implements SuspectedStore {
  revision = 0;

  readonly table = new InstanceTable<Entry>((entry) => entry.record);
  readonly changes = new Subject<Change>();
  readonly renewals = new Subject<Renewal>();
  readonly leaseClock: LeaseClock;
  readonly hlc: HybridLogicalClock;
  readonly tombstones: Tombstones;
  readonly suspicions: Suspicions = new Suspicions(this);

  constructor(
    readonly clock: Clock,
    node: string,
  ) {
    this.leaseClock = new LeaseClock(clock);
    this.hlc = new HybridLogicalClock(clock, node);
    this.tombstones = new Tombstones(this.hlc, clock);
  }

  find({ app, id }: InstanceKey): Entry | undefined {
    return this.table.get(app, id);
  }

  /** Returns the entry without any suspicion's mask. Writes and merges start from this entry. */
  findUnmasked(key: InstanceKey): Entry | undefined {
    const entry = this.find(key);
    return entry && unmasked(entry);
  }

  /** Returns an equal record that saves memory by sharing its strings with a record that is already stored. */
  compact(record: InstanceRecord, previous: Entry | undefined): InstanceRecord {
    const model = previous ?? this.table.anyOfApp(record.app);
    return model ? sharingWith(model.record, record) : record;
  }

  put(type: ChangeType, written: Entry, origin: Origin): void {
    const entry = this.suspicions.withMaskIfSuspect(written);
    const previous = this.table.put(entry);
    this.announce(type, entry, previous, origin);
    this.suspicions.afterChange(entry, previous);
  }

  /** Stores an entry whose mask has changed. Unlike `put`, it does not call back into `Suspicions`. */
  replace(type: 'suspected' | 'cleared', entry: Entry, origin: Origin): void {
    this.announce(type, entry, this.table.put(entry), origin);
  }

  /** Returns whether there was such an entry. */
  remove(type: ChangeType, { app, id }: InstanceKey, origin: Origin): boolean {
    const previous = this.table.delete(app, id);
    if (!previous) return false;
    this.announce(type, afterRemoval(previous, this.moment()), previous, origin);
    this.suspicions.afterChange(previous, undefined);
    return true;
  }

  /** Announces a heartbeat. The caller must already have renewed the entry's lease. */
  noteHeartbeat(entry: Entry, origin: Origin, isByOwner: boolean = true): void {
    entry.lease.countAsHeartbeat(isByOwner);
    this.renewals.next({ entry, origin, isByOwner });
    this.suspicions.afterHeartbeat(entry);
  }

  moment(): Moment {
    return { now: this.leaseClock.now(), wallMs: this.clock.wallMs(), hlc: this.hlc };
  }

  private announce(type: ChangeType, entry: Entry, previous: Entry | undefined, origin: Origin): void {
    this.changes.next({ revision: ++this.revision, type, entry, previous, origin });
  }
}
