import type { Clock } from './clock.js';
import type { InstanceKey, Override, Report } from './entry.js';
import { FairQueue } from './fair-queue.js';
import type { HybridLogicalClock } from './hybrid-logical-clock.js';
import type { Stamp } from './stamps.js';

/** By the end of this time any copy of a cancelled instance has an expired lease, and so no node adopts it. */
const RETENTION_MS = 60 * 60_000;
/** A merged cancel is kept at least this long. Its stamp may look old only because some node's clock is ahead. */
const MIN_MERGED_RETENTION_MS = RETENTION_MS / 2;
const MAX_TOMBSTONES = 50_000;
/** Room is kept for this many cancels of unknown instances, which another node may have and must be told of. */
const ROOM_FOR_UNKNOWN = 1000;

/** The author of the removal that stands for an override which lapsed with an eviction. No operator decided it. */
export const EVICTION = 'an eviction';

export interface Tombstone extends InstanceKey {
  /** The cancel is kept even if the instance registers again, so that copies from before the cancel still lose. */
  readonly cancelledAt?: Stamp | undefined;
  /** The override of an instance that this node no longer has, though another node may. */
  readonly override?: Override | undefined;
  /** A pending override is applied when the instance next registers. */
  readonly isPending?: boolean;
  /** This node once had the instance, so copies of it are known to exist. */
  readonly wasKnown?: boolean | undefined;
  /** This time is on the monotonic clock, since the hybrid clock jumps when it meets a node that is ahead. */
  readonly expiresAt: number;
}

/** Keeps the cancels and overrides of instances that have left, for a limited time, so that stale copies lose. */
export class Tombstones {
  /** When room is short, the queues are trimmed in this order. Unknown ids go first, as a client can make them up. */
  private readonly unknown = new FairQueue<Tombstone>();
  private readonly known = new FairQueue<Tombstone>();
  private readonly withOverride = new FairQueue<Tombstone>();
  private readonly queues = [this.unknown, this.known, this.withOverride];

  constructor(
    private readonly hlc: HybridLogicalClock,
    private readonly clock: Clock,
  ) {}

  /** The number of tombstones in memory, including those that have expired and are not yet pruned. */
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

  /** Records a cancel that this node received itself. The cancel discards any override. */
  noteCancel({ app, id }: InstanceKey, wasRegistered: boolean): void {
    const wasKnown = wasRegistered || this.get({ app, id })?.wasKnown;
    this.set({ app, id, wasKnown, cancelledAt: this.hlc.next(), expiresAt: this.fromNow(RETENTION_MS) });
  }

  /** Records a cancel that another node stamped. `override` is the override that survives the cancel, if any does. */
  mergeCancel(
    { app, id }: InstanceKey,
    cancelledAt: Stamp,
    override: Override | undefined,
    wasRegistered: boolean,
  ): void {
    const earlier = this.get({ app, id });
    const keptMs = Math.max(RETENTION_MS - this.hlc.ageMs(cancelledAt), MIN_MERGED_RETENTION_MS);
    this.set({
      ...earlier,
      app,
      id,
      override,
      cancelledAt,
      wasKnown: wasRegistered || earlier?.wasKnown,
      expiresAt: Math.max(earlier?.expiresAt ?? 0, this.fromNow(keptMs)),
    });
  }

  /** A pending override awaits the next registration. Any other is kept in case another node still has the instance. */
  keepOverride({ app, id }: InstanceKey, override: Override, { isPending }: { isPending: boolean }): void {
    const expiresAt = this.fromNow(RETENTION_MS);
    this.set({ ...this.get({ app, id }), app, id, override, isPending, wasKnown: true, expiresAt });
  }

  /** Returns the kept override for another node's copy, if it is pending or was set after that copy's report. */
  overrideFor(key: InstanceKey, report: Report | undefined): Override | undefined {
    const { override, isPending } = this.get(key) ?? {};
    return override && (isPending || override.at > (report?.reportedAt ?? '')) ? override : undefined;
  }

  /**
   * Returns the override that an instance starts with when it registers again. An override that lapsed with an eviction
   * becomes an explicit removal, or else a node that missed the eviction would bring the override back.
   */
  overrideOnReturn(key: InstanceKey): Override | undefined {
    const { override, isPending } = this.get(key) ?? {};
    if (isPending || !override) return override;
    return {
      value: undefined,
      status: 'UNKNOWN',
      dirtyTimestamp: undefined,
      at: this.hlc.next(),
      by: EVICTION,
    };
  }

  /** Call this once the instance is back. By then its kept override has either been applied or has lapsed. */
  dropOverride(key: InstanceKey): void {
    const tombstone = this.get(key);
    if (tombstone?.override) this.set({ ...tombstone, override: undefined, isPending: false });
  }

  /** Tombstones expire only roughly in queue order, so an expired one may wait behind one that is still current. */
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
    if (this.size > MAX_TOMBSTONES) this.queueToTrim().makeRoomFor(tombstone.app);
  }

  private queueToTrim(): FairQueue<Tombstone> {
    if (this.unknown.size > ROOM_FOR_UNKNOWN) return this.unknown;
    return [this.known, this.unknown].find(({ size }) => size > 0) ?? this.withOverride;
  }

  private fromNow(ms: number): number {
    return this.clock.monotonicMs() + ms;
  }

  private isCurrent({ expiresAt }: Tombstone): boolean {
    return this.clock.monotonicMs() < expiresAt;
  }
}
