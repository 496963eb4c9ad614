import {
  type InstanceTable,
  listsLanes,
  listsWorkers,
  serviceNamesOf,
  SUSPICION_KEY,
  type SuspicionReason,
} from '@rookery/protocol';
import type { Origin } from './change.js';
import { type Entry, type InstanceKey, keyOf, keyText, unmasked } from './entry.js';
import type { Stamp } from './stamps.js';
import type { Moment } from './transitions.js';

/** Evidence that an instance is gone. It comes sooner than the end of a lease, but may be wrong. */
export interface Suspicion extends InstanceKey {
  readonly reason: SuspicionReason;
  /** The time from which the instance is in doubt. Only a sign of life after this time can refute the suspicion. */
  readonly since: Stamp;
  readonly origin: Origin;
}

/** The part of `EntryStore` that `Suspicions` uses. It is declared here because `EntryStore` imports this file. */
export interface SuspectedStore {
  readonly table: Pick<InstanceTable<Entry>, 'someOfService'>;
  find(key: InstanceKey): Entry | undefined;
  moment(): Moment;
  replace(type: 'suspected' | 'cleared', entry: Entry, origin: Origin): void;
}

/**
 * Lists suspect instances as `DOWN`, by putting a mask over their entries. These invariants hold:
 *
 * 1. A mask is never stored or replicated, so no node or file is left with an instance that is stuck `DOWN`.
 * 2. A service's last `UP` instance is never masked. If that instance is dead, calls to the service fail either way,
 *    and if it is only cut off from the registry, they should succeed. A lane's instance is no such last one,
 *    as the service's ordinary instances take its calls. Nor is a worker, which has no calls to lose.
 */
export class Suspicions {
  /** The newest suspicion comes first, because its instance is the likeliest to be alive and so the one to spare. */
  private byKey = new Map<string, Suspicion>();
  /** The names of the services that have a suspect instance that would otherwise be `UP`. */
  private readonly services = new Set<string>();

  private readonly byReason: Record<SuspicionReason, readonly Suspicion[]> = {
    'check-failed': [],
    'connection-lost': [],
  };

  constructor(private readonly store: SuspectedStore) {}

  /** Replaces all suspicions that have this reason, and updates the masks. */
  replaceAll(reason: SuspicionReason, suspicions: readonly Suspicion[]): void {
    const before = this.byKey;
    if (this.byReason[reason].length + suspicions.length === 0) return;
    this.byReason[reason] = suspicions;
    this.byKey = new Map();
    const all = Object.values(this.byReason).flat();
    for (const suspicion of all.sort((left, right) => (left.since < right.since ? 1 : -1))) {
      const known = this.byKey.get(keyText(suspicion));
      // If an instance is suspect for both reasons, the failed check wins, because no heartbeat refutes it.
      if (!known || (known.reason !== suspicion.reason && suspicion.reason === 'check-failed'))
        this.byKey.set(keyText(suspicion), suspicion);
    }
    for (const [text, suspicion] of before) if (!this.byKey.has(text)) this.unmask(suspicion);
    this.updateMasks();
  }

  /** Returns whether the instance registered or sent a heartbeat, to any node, after `since`. No other write counts. */
  wasAliveAfter({ report, lease }: Entry, since: Stamp): boolean {
    return report.reportedAt > since || lease.lastHeartbeatAt > this.leaseTimeOf(since);
  }

  /** Returns the entry to list after a write, so that an instance that is still suspect is never briefly `UP`. */
  withMaskIfSuspect(entry: Entry): Entry {
    const suspicion = this.suspicionOf(entry);
    if (!suspicion || entry.record.status !== 'UP' || this.isRefuted(suspicion, entry)) return entry;
    const mayBeMasked =
      this.store.find(suspicion)?.unmaskedRecord !== undefined ||
      [...serviceNamesOf(entry.record)].every((name) => this.hasUnsuspectedInstance(name));
    return mayBeMasked ? this.masked(entry, suspicion) : entry;
  }

  /** A change may refute a suspicion, or may alter which instance is a service's last. */
  afterChange(entry: Entry, previous: Entry | undefined): void {
    if (this.byKey.size === 0) return;
    const names = [entry, previous ?? entry].flatMap(({ record }) => [...serviceNamesOf(record)]);
    if (this.suspicionOf(entry) || names.some((name) => this.services.has(name))) this.updateMasks();
  }

  afterHeartbeat(entry: Entry): void {
    if (this.suspicionOf(entry)?.reason === 'connection-lost') this.updateMasks();
  }

  /** A sign of life refutes only a lost connection. An instance can send heartbeats and still fail its check. */
  private isRefuted({ reason, since }: Suspicion, entry: Entry): boolean {
    return reason === 'connection-lost' && this.wasAliveAfter(entry, since);
  }

  private suspicionOf(entry: Entry): Suspicion | undefined {
    return this.byKey.size > 0 ? this.byKey.get(keyText(keyOf(entry))) : undefined;
  }

  private hasUnsuspectedInstance(service: string): boolean {
    const isUnsuspected = (entry: Entry): boolean => entry.record.status === 'UP' && !this.suspicionOf(entry);
    return (
      listsLanes(service) || listsWorkers(service) || this.store.table.someOfService(service, isUnsuspected)
    );
  }

  /** Masks every suspect that is `UP`, except those that must be spared as the last instance of a service. */
  private updateMasks(): void {
    const suspects = this.dropRefuted();
    const isServed = new Map<string, boolean>();
    const toMask: [Suspicion, Entry][] = [];
    this.services.clear();

    for (const [suspicion, entry] of suspects) {
      // A suspect with no sign of life is left to expire, but self-preservation still protects one that renews.
      if (!this.wasAliveAfter(entry, suspicion.since)) entry.lease.markUnprotected();
      if (unmasked(entry).record.status !== 'UP') continue;
      const names = [...serviceNamesOf(entry.record)];
      for (const name of names) {
        this.services.add(name);
        if (!isServed.has(name)) isServed.set(name, this.hasUnsuspectedInstance(name));
      }
      if (names.every((name) => isServed.get(name))) {
        toMask.push([suspicion, entry]);
        continue;
      }
      for (const name of names) isServed.set(name, true);
      // The spared instance was alive until `since`, so its lease runs from then, and outlasts a cut of that length.
      entry.lease.extendFrom(this.leaseTimeOf(suspicion.since));
      this.unmask(suspicion);
    }
    // The masks go on last, so that no watcher sees a moment in which a service has no instance `UP`.
    for (const [suspicion, entry] of toMask) {
      if (entry.unmaskedRecord && entry.record.metadata[SUSPICION_KEY] === suspicion.reason) continue;
      const masked = this.masked(this.asModified(unmasked(entry)), suspicion);
      this.store.replace('suspected', masked, suspicion.origin);
    }
  }

  /** Drops the suspicions that are refuted or whose instance has left. Returns the others, with their entries. */
  private dropRefuted(): [Suspicion, Entry][] {
    const standing: [Suspicion, Entry][] = [];
    for (const [text, suspicion] of this.byKey) {
      const entry = this.store.find(suspicion);
      if (entry && !this.isRefuted(suspicion, entry)) {
        standing.push([suspicion, entry]);
      } else {
        this.byKey.delete(text);
        this.unmask(suspicion);
      }
    }
    return standing;
  }

  private masked(entry: Entry, { reason }: Suspicion): Entry {
    const { record, lease } = entry;
    lease.wasListedAsSuspect = true;
    const metadata = { ...record.metadata, [SUSPICION_KEY]: reason };
    return { ...entry, record: { ...record, status: 'DOWN', metadata }, unmaskedRecord: record };
  }

  private unmask(suspicion: Suspicion): void {
    const entry = this.store.find(suspicion);
    if (entry?.unmaskedRecord)
      this.store.replace('cleared', this.asModified(unmasked(entry)), suspicion.origin);
  }

  private asModified(entry: Entry): Entry {
    const { wallMs } = this.store.moment();
    return { ...entry, record: { ...entry.record, actionType: 'MODIFIED', lastUpdatedTimestamp: wallMs } };
  }

  private leaseTimeOf(stamp: Stamp): number {
    const { now, hlc } = this.store.moment();
    return now - hlc.ageMs(stamp);
  }
}
