import type { Clock } from './clock.js';
import type { InstanceKey, Override, Report } from './entry.js';
import { FairQueue } from './fair-queue.js';
import type { HybridLogicalClock } from './hybrid-logical-clock.js';
import type { Stamp } from './stamps.js';

/** Long enough that any copy of a cancelled instance has an expired lease, which no node passes on. */
const KEPT_MS = 60 * 60_000;
/** One that is news here is kept for so long at least. Its stamp may look old only because some clock is ahead. */
const HEARD_KEPT_MS = KEPT_MS / 2;
const MAX_KEPT = 50_000;
/** Another node may have the instance, so the latest such cancels must last until they have been sent. */
const ROOM_FOR_UNKNOWN = 1000;

export interface Tombstone extends InstanceKey {
  /** It stays if the instance registers again, so that copies from before the cancel still lose. */
  readonly cancelledAt?: Stamp | undefined;
  /** The override of an instance that this node no longer has, though another may. */
  readonly override?: Override | undefined;
  /** The override applies when the instance next registers. */
  readonly isPending?: boolean;
  /** This node has had the instance, so copies of it are known to exist. */
  readonly wasKnown?: boolean | undefined;
  /** On the monotonic clock, since the hybrid one jumps to that of any node that is ahead. */
  readonly expiresAt: number;
}

/** The cancels and overrides of instances that have left, kept for a bounded time so that stale copies lose to them. */
export class Tombstones {
  /** When room is short they go in this order. Anyone who may cancel can make up ids. */
  private readonly unknown = new FairQueue<Tombstone>();
  private readonly known = new FairQueue<Tombstone>();
  private readonly withOverride = new FairQueue<Tombstone>();
  private readonly queues = [this.unknown, this.known, this.withOverride];

  constructor(
    private readonly hlc: HybridLogicalClock,
    private readonly clock: Clock,
  ) {}

  /** How many are in memory, with those that have expired and are not yet pruned. */
  get size(): number {
    return this.unknown.size + this.known.size + this.withOverride.size;
  }

  get(key: InstanceKey): Tombstone | undefined {
    const tombstone = this.unknown.get(key) ?? this.known.get(key) ?? this.withOverride.get(key);
    return tombstone && this.isCurrent(tombstone) ? tombstone : undefined;
  }

  all(): Tombstone[] {
    return this.queues
      .flatMap((queue) => [...queue.values()])
      .filter((tombstone) => this.isCurrent(tombstone));
  }

  /** A cancel at this node, which discards any override. */
  noteCancel({ app, id }: InstanceKey, wasRegistered: boolean): void {
    const wasKnown = wasRegistered || this.get({ app, id })?.wasKnown;
    this.set({ app, id, wasKnown, cancelledAt: this.hlc.next(), expiresAt: this.after(KEPT_MS) });
  }

  /** A cancel at another node. `override` is the one that survives it, if any. */
  hearOfCancel(
    { app, id }: InstanceKey,
    cancelledAt: Stamp,
    override: Override | undefined,
    wasRegistered: boolean,
  ): void {
    const earlier = this.get({ app, id });
    const keptMs = Math.max(KEPT_MS - this.hlc.ageMs(cancelledAt), HEARD_KEPT_MS);
    this.set({
      ...earlier,
      app,
      id,
      override,
      cancelledAt,
      wasKnown: wasRegistered || earlier?.wasKnown,
      expiresAt: Math.max(earlier?.expiresAt ?? 0, this.after(keptMs)),
    });
  }

  /** A pending one is for when the instance next registers. Any other is in case another node still has the instance. */
  keepOverride({ app, id }: InstanceKey, override: Override, { isPending }: { isPending: boolean }): void {
    const expiresAt = this.after(KEPT_MS);
    this.set({ ...this.get({ app, id }), app, id, override, isPending, wasKnown: true, expiresAt });
  }

  /** The override to apply to another node's copy, unless the instance has registered again since it was set. */
  overrideFor(key: InstanceKey, report: Report | undefined): Override | undefined {
    const { override, isPending } = this.get(key) ?? {};
    return override && (isPending || override.at > (report?.reportedAt ?? '')) ? override : undefined;
  }

  /**
   * The override that an instance starts with when it registers again. One that lapsed with an eviction
   * becomes an explicit removal, or a node that missed the eviction would bring it back.
   */
  overrideOnReturn(key: InstanceKey): Override | undefined {
    const { override, isPending } = this.get(key) ?? {};
    if (isPending || !override) return override;
    return {
      value: undefined,
      status: 'UNKNOWN',
      dirtyTimestamp: undefined,
      at: this.hlc.next(),
      by: undefined,
    };
  }

  /** Once the instance is back, a kept override has either been applied or has lapsed. */
  dropOverride(key: InstanceKey): void {
    const tombstone = this.get(key);
    if (tombstone?.override) this.set({ ...tombstone, override: undefined, isPending: false });
  }

  /** They expire roughly in order, so one that is overdue may wait behind one that is not. */
  prune(): void {
    for (const queue of this.queues) {
      for (const tombstone of queue.values()) {
        if (this.isCurrent(tombstone)) break;
        queue.delete(tombstone);
      }
    }
  }

  private set(tombstone: Tombstone): void {
    for (const queue of this.queues) queue.delete(tombstone);
    if (tombstone.override) this.withOverride.add(tombstone);
    else if (tombstone.cancelledAt) (tombstone.wasKnown ? this.known : this.unknown).add(tombstone);
    if (this.size > MAX_KEPT) this.firstToGo().makeRoomFor(tombstone.app);
  }

  private firstToGo(): FairQueue<Tombstone> {
    if (this.unknown.size > ROOM_FOR_UNKNOWN) return this.unknown;
    return [this.known, this.unknown].find(({ size }) => size > 0) ?? this.withOverride;
  }

  private after(ms: number): number {
    return this.clock.monotonicMs() + ms;
  }

  private isCurrent({ expiresAt }: Tombstone): boolean {
    return this.clock.monotonicMs() < expiresAt;
  }
}
