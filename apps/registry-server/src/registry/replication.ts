import { changeBetween, REPLICATED } from './change.js';
import type { EntryStore } from './entry-store.js';
import { type Entry, type InstanceKey, keyOf } from './entry.js';
import { join, latestStampOf, type Replica } from './replica.js';
import { afterJoin } from './transitions.js';

/** Presents the registry as replicas for other nodes and the disk, and merges the replicas that they send. */
export class Replication {
  constructor(private readonly store: EntryStore) {}

  /** Yields the key of every instance that is registered or has a tombstone. */
  *keys(): Generator<InstanceKey> {
    const { store } = this;
    for (const entry of store.table.all()) yield keyOf(entry);
    for (const tombstone of store.tombstones.all()) if (!store.find(tombstone)) yield tombstone;
  }

  replicaOf(key: InstanceKey): Replica {
    const entry = this.store.findUnmasked(key);
    return {
      app: key.app,
      id: key.id,
      registration: entry && { record: entry.record, report: entry.report, silentMs: this.silentMsOf(entry) },
      override: entry?.override,
      cancelledAt: this.store.tombstones.get(key)?.cancelledAt,
    };
  }

  /** Returns the replica to store on disk. Unlike `replicaOf`, it includes a pending override, for `restore`. */
  durableReplicaOf(key: InstanceKey): Replica {
    const replica = this.replicaOf(key);
    const tombstone = replica.registration ? undefined : this.store.tombstones.get(key);
    return tombstone?.isPending ? { ...replica, override: tombstone.override } : replica;
  }

  silentMsOf({ lease }: Entry): number {
    return Math.round(this.store.leaseClock.now() - lease.renewedAt);
  }

  /**
   * Merges another node's replica. Messages may be lost, repeated and reordered, so a merge keeps these invariants:
   *
   * 1. Merging a replica a second time changes nothing.
   * 2. Two nodes that merge each other's replica of a live instance hold the same report and override.
   * 3. Nothing that was stamped before a cancel returns, for as long as the cancel's tombstone is kept.
   * 4. A lease's last renewal never moves back.
   * 5. An instance that this node lacks is not adopted with an expired lease, so an eviction is not undone.
   *    `withExpired` waives this for a starting node's copy, and allows the lease time for one more heartbeat.
   * 6. A merge issues no stamp, and every later local write is stamped after all stamps that were merged.
   * 7. The changes that a merge makes are marked as replicated, so they are not sent on.
   * 8. If the hybrid clock refuses a stamp, the merge throws before it has changed anything.
   */
  merge(theirs: Replica, withExpired: boolean = false): void {
    this.joinWith(theirs, theirs.registration?.silentMs, withExpired);
  }

  /**
   * Merges a replica from storage, which says nothing about the lease. A known instance keeps its lease. A new instance
   * gets an assumed lease of full length, which self-preservation does not protect until it is renewed.
   */
  mergeStored({ registration, ...rest }: Replica): void {
    const known = this.store.find(rest);
    const isAssumed = !known || known.lease.isAssumed;
    const silentMs = known ? this.silentMsOf(known) : 0;
    this.joinWith({ ...rest, registration: registration && { ...registration, silentMs } }, undefined, false);
    if (isAssumed) this.store.find(rest)?.lease.markAssumed();
  }

  /**
   * Takes over a lease that another node counts, and that was renewed `silentMs` ago. Only an assumed lease adopts that
   * renewal, so that self-preservation decides the same on both nodes. Its expiry never moves earlier.
   */
  adoptLease(key: InstanceKey, silentMs: number): void {
    const { leaseClock, clock } = this.store;
    const entry = this.store.find(key);
    if (!entry?.lease.isAssumed) return;
    const assumedAt = entry.lease.renewedAt;
    entry.lease.renew(leaseClock.now() - silentMs, clock.wallMs() - silentMs);
    entry.lease.extendFrom(assumedAt);
  }

  /** Merges a replica from this node's own disk. An override without a registration is kept until one arrives. */
  restore(replica: Replica): void {
    const { registration, override } = replica;
    this.mergeStored(registration ? replica : { ...replica, override: undefined });
    if (!registration && override?.value)
      this.store.tombstones.keepOverride(replica, override, { isPending: true });
  }

  /** Applies a heartbeat that another node received `silentMs` ago. */
  mergeRenewal(entry: Entry, silentMs: number): void {
    const { leaseClock, clock } = this.store;
    entry.lease.renewIfLater(leaseClock.now() - silentMs, clock.wallMs() - silentMs);
    this.store.noteHeartbeat(entry, REPLICATED);
  }

  /** `silentMs` is absent if the replica carries no renewal, as when it comes from storage. */
  private joinWith(theirs: Replica, silentMs: number | undefined, withExpired: boolean): void {
    const { store } = this;
    const { hlc, tombstones } = store;
    hlc.witness(latestStampOf(theirs));
    const previous = store.findUnmasked(theirs);
    const ours = this.replicaOf(theirs);
    const inForce = ours.override ?? tombstones.overrideFor(theirs, theirs.registration?.report);
    const { registration, override, cancelledAt } = join({ ...ours, override: inForce }, theirs);
    if (cancelledAt && cancelledAt !== ours.cancelledAt) {
      // Redis gives a cancel apart from the registration that followed it, so an override must wait for that one.
      const waiting = previous && registration ? undefined : override;
      tombstones.mergeCancel(theirs, cancelledAt, waiting, previous !== undefined);
    }
    if (!registration) {
      store.remove('cancelled', theirs, REPLICATED);
      return;
    }

    const moment = store.moment();
    const isUnchanged = registration.report === previous?.report && override === previous.override;
    const entry = isUnchanged
      ? previous
      : afterJoin(
          previous,
          { ...registration, record: store.compact(registration.record, previous) },
          override,
          moment,
        );
    if (silentMs !== undefined) entry.lease.renewIfLater(moment.now - silentMs, moment.wallMs - silentMs);
    if (isUnchanged || (!previous && !withExpired && entry.lease.isExpired(moment.now))) return;
    if (withExpired) entry.lease.grantGrace(moment.now);
    tombstones.dropOverride(theirs);
    const type = changeBetween(previous, entry);
    const isByOperator = type === 'overridden' || type === 'overrideRemoved';
    store.put(type, entry, isByOperator ? { replicated: true, actor: override?.by } : REPLICATED);
  }
}
