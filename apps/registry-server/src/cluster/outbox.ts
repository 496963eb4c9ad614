import type { Subscription } from 'rxjs';
import { isSuspicionChange, isRemoval } from '../registry/change.js';
import { type Entry, type InstanceKey, keyOf, keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';

const LONGEST_RENEWAL_DELAY_MS = 1000;

/** What has happened to an instance since it was last sent. The instance's state is read only when it is sent. */
export interface Pending {
  readonly key: InstanceKey;
  readonly wasCancelled?: boolean;
  readonly wasReported?: boolean;
  readonly wasOverrideChanged?: boolean;
}

/**
 * Queues this node's own writes and renewals for one destination. Each instance is queued once, so a destination that
 * is away costs bounded memory. What another node has replicated to this one is never passed on.
 */
export class Outbox {
  /** The oldest change is first. */
  private readonly changes = new Map<string, Pending>();
  /** These are entries that are in the registry now. A set of entries needs no keys, which keeps a heartbeat cheap. */
  private readonly renewals = new Set<Entry>();
  private readonly subscriptions: readonly Subscription[];
  private shortestIntervalMs = Infinity;
  /** When the oldest change was queued, on the lease clock. It is `-Infinity` unless all changes may wait. */
  private changesWaitSince = -Infinity;

  constructor(
    private readonly registry: Registry,
    private readonly capacity: number,
    onChange: () => void,
  ) {
    const note = (pending: Pending, isReregistration: boolean = false): void => {
      this.addChange(pending, isReregistration);
      onChange();
    };
    this.subscriptions = [
      registry.changes.subscribe((change) => {
        if (change.previous && this.renewals.delete(change.previous) && !isRemoval(change))
          this.renewals.add(change.entry);
        if (change.origin.replicated || isRemoval(change) || isSuspicionChange(change)) return;
        const wasOverrideChanged = change.type === 'overridden' || change.type === 'overrideRemoved';
        const isReregistration = change.type === 'registered' && change.previous !== undefined;
        const what = wasOverrideChanged ? { wasOverrideChanged } : { wasReported: true };
        note({ key: keyOf(change.entry), ...what }, isReregistration);
      }),
      registry.cancels.subscribe(({ key, origin }) => origin.replicated || note({ key, wasCancelled: true })),
      // Only the owner's renewals are sent, because other nodes assume that each one is the owner's.
      registry.renewals.subscribe(
        ({ entry, origin, isByOwner }) => origin.replicated || !isByOwner || this.addRenewal(entry),
      ),
    ];
  }

  get changeCount(): number {
    return this.changes.size;
  }

  /** How long the oldest change has waited. This is `Infinity` unless all are re-registrations and there is room. */
  get reregistrationsWaitedMs(): number {
    return this.changes.size < this.capacity
      ? this.registry.leaseClock.now() - this.changesWaitSince
      : Infinity;
  }

  get renewalCount(): number {
    return this.renewals.size;
  }

  /** How long renewals may wait for a larger batch. The delay is short enough that no lease looks late elsewhere. */
  get maxRenewalDelayMs(): number {
    return Math.min(LONGEST_RENEWAL_DELAY_MS, this.shortestIntervalMs / 10);
  }

  /** A full queue drops its oldest change, which the next heartbeat or repair makes up for. */
  addChange(pending: Pending, isReregistration: boolean = false): void {
    if (!isReregistration) this.changesWaitSince = -Infinity;
    else if (this.changes.size === 0) this.changesWaitSince = this.registry.leaseClock.now();
    const text = keyText(pending.key);
    this.changes.set(text, { ...this.changes.get(text), ...pending });
    if (this.changes.size > this.capacity) take(this.changes, 1);
  }

  /** Puts back a renewal that could not be sent. Its entry may have been replaced meanwhile. */
  requeueRenewal(taken: Entry): void {
    const entry = this.registry.find(keyOf(taken));
    if (entry) this.addRenewal(entry);
  }

  takeChanges(count: number): Pending[] {
    return take(this.changes, count);
  }

  /** Returns the current entries of the instances that renewed and are still here. */
  takeRenewals(count: number): Entry[] {
    return take(this.renewals, count);
  }

  close(): void {
    for (const subscription of this.subscriptions) subscription.unsubscribe();
  }

  private addRenewal(entry: Entry): void {
    if (this.renewals.size === 0) this.shortestIntervalMs = Infinity;
    this.shortestIntervalMs = Math.min(this.shortestIntervalMs, entry.lease.intervalMs);
    this.renewals.add(entry);
  }
}

function take<Key, Value>(
  from: { entries(): Iterable<[Key, Value]>; delete(key: Key): boolean },
  count: number,
): Value[] {
  const taken: Value[] = [];
  for (const [key, value] of from.entries()) {
    if (taken.length === count) break;
    from.delete(key);
    taken.push(value);
  }
  return taken;
}
