import { serviceNamesOf, SUSPICION_KEY, type SuspicionReason } from '@rookery/protocol';
import type { Origin } from './change.js';
import { type Entry, type InstanceKey, keyOf, keyText, unmasked } from './entry.js';
import type { Stamp } from './stamps.js';
import type { Moment } from './transitions.js';

/** Quick evidence that an instance is gone, which may be wrong. */
export interface Suspicion extends InstanceKey {
  readonly reason: SuspicionReason;
  /** When the instance was last known to be there. */
  readonly since: Stamp;
  readonly origin: Origin;
}

/** What `Suspicions` needs of the store. */
export interface SuspectedStore {
  find(key: InstanceKey): Entry | undefined;
  someOfService(name: string, matches: (entry: Entry) => boolean): boolean;
  moment(): Moment;
  replace(type: 'suspected' | 'cleared', entry: Entry, origin: Origin): void;
}

/**
 * Lists suspect instances as `DOWN`, by putting a mask over their entries. These invariants hold:
 *
 * 1. A mask is never stored or replicated, so no node or file is left with an instance that is stuck `DOWN`.
 * 2. A service's last `UP` instance is never masked. If that instance is dead, calls to the service fail either way,
 *    and if it is only cut off from the registry, they should succeed.
 */
export class Suspicions {
  /** The newest first, as that instance is the likeliest to be alive and so the one to spare. */
  private byKey = new Map<string, Suspicion>();
  /** The names that the suspects are found by. */
  private readonly services = new Set<string>();

  private readonly byReason: Record<SuspicionReason, readonly Suspicion[]> = {
    'check-failed': [],
    'connection-lost': [],
  };

  constructor(private readonly store: SuspectedStore) {}

  /** These are all the suspicions that now stand for this reason. */
  replaceAll(reason: SuspicionReason, suspicions: readonly Suspicion[]): void {
    const before = this.byKey;
    if (this.byReason[reason].length + suspicions.length === 0) return;
    this.byReason[reason] = suspicions;
    this.byKey = new Map();
    const all = Object.values(this.byReason).flat();
    for (const suspicion of all.sort((left, right) => (left.since < right.since ? 1 : -1))) {
      const known = this.byKey.get(keyText(suspicion));
      // A failed check goes first, as it outlasts a sign of life.
      if (!known || (known.reason !== suspicion.reason && suspicion.reason === 'check-failed'))
        this.byKey.set(keyText(suspicion), suspicion);
    }
    for (const [text, suspicion] of before) if (!this.byKey.has(text)) this.unmask(suspicion);
    this.settle();
  }

  /** Whether the instance has registered or sent a heartbeat, to any node, after `since`. An operator's write is no sign of life. */
  hasBeenHeard({ report, lease }: Entry, since: Stamp): boolean {
    return report.reportedAt > since || lease.lastHeartbeatAt > this.leaseTimeOf(since);
  }

  /** What to list after a write, so that an instance that is still suspect is not `UP` even for a moment. */
  keepingMask(entry: Entry): Entry {
    const suspicion = this.suspicionOf(entry);
    if (!suspicion || entry.record.status !== 'UP' || this.isRefuted(suspicion, entry)) return entry;
    const isDispensable =
      this.store.find(suspicion)?.unmaskedRecord !== undefined ||
      [...serviceNamesOf(entry.record)].every((name) => this.hasTrustedInstance(name));
    return isDispensable ? this.masked(entry, suspicion) : entry;
  }

  /** A change may refute a suspicion, or decide which instance is a service's last. */
  afterChange(entry: Entry, previous: Entry | undefined): void {
    if (this.byKey.size === 0) return;
    const names = [entry, previous ?? entry].flatMap(({ record }) => [...serviceNamesOf(record)]);
    if (this.suspicionOf(entry) || names.some((name) => this.services.has(name))) this.settle();
  }

  afterHeartbeat(entry: Entry): void {
    if (this.suspicionOf(entry)?.reason === 'connection-lost') this.settle();
  }

  /** An instance that fails its check may well send heartbeats, and only the next check says whether it serves. */
  private isRefuted({ reason, since }: Suspicion, entry: Entry): boolean {
    return reason === 'connection-lost' && this.hasBeenHeard(entry, since);
  }

  private suspicionOf(entry: Entry): Suspicion | undefined {
    return this.byKey.size > 0 ? this.byKey.get(keyText(keyOf(entry))) : undefined;
  }

  private hasTrustedInstance(service: string): boolean {
    return this.store.someOfService(
      service,
      (entry) => entry.record.status === 'UP' && !this.suspicionOf(entry),
    );
  }

  private settle(): void {
    const suspects = this.dropRefuted();
    const isServed = new Map<string, boolean>();
    const toMask: [Suspicion, Entry][] = [];
    this.services.clear();

    for (const [suspicion, entry] of suspects) {
      // One that has sent a heartbeat since does not lack them, and self-preservation must hold it as any other.
      if (!this.hasBeenHeard(entry, suspicion.since)) entry.lease.writeOff();
      if (unmasked(entry).record.status !== 'UP') continue;
      const names = [...serviceNamesOf(entry.record)];
      for (const name of names) {
        this.services.add(name);
        if (!isServed.has(name)) isServed.set(name, this.hasTrustedInstance(name));
      }
      if (names.every((name) => isServed.get(name))) {
        toMask.push([suspicion, entry]);
        continue;
      }
      for (const name of names) isServed.set(name, true);
      // It was alive until then, so a cut as long as a lease costs its callers nothing.
      entry.lease.runFrom(this.leaseTimeOf(suspicion.since));
      this.unmask(suspicion);
    }
    // Last, so that no watcher sees a service with nothing `UP` in between.
    for (const [suspicion, entry] of toMask) {
      if (entry.unmaskedRecord && entry.record.metadata[SUSPICION_KEY] === suspicion.reason) continue;
      const masked = this.masked(this.touched(unmasked(entry)), suspicion);
      this.store.replace('suspected', masked, suspicion.origin);
    }
  }

  /** Returns the suspicions that stand, with their instances. */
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
    if (entry?.unmaskedRecord) this.store.replace('cleared', this.touched(unmasked(entry)), suspicion.origin);
  }

  private touched(entry: Entry): Entry {
    const { wallMs } = this.store.moment();
    return { ...entry, record: { ...entry.record, actionType: 'MODIFIED', lastUpdatedTimestamp: wallMs } };
  }

  private leaseTimeOf(stamp: Stamp): number {
    const { now, hlc } = this.store.moment();
    return now - hlc.ageMs(stamp);
  }
}
