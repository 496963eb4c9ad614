import { type InstanceKey, keyText, type Override, type Report } from './entry.js';
import type { HybridLogicalClock } from './hybrid-logical-clock.js';
import { laterOf, type Stamp } from './stamps.js';

/** Long enough that any copy of a cancelled instance has an expired lease, which no node passes on. */
const KEPT_MS = 60 * 60_000;
const MAX_KEPT = 50_000;

export interface Tombstone extends InstanceKey {
  /** It stays if the instance registers again, so that copies from before the cancel still lose. */
  readonly cancelledAt?: Stamp | undefined;
  /** The override of an instance that this node no longer has, though another may. */
  readonly override?: Override | undefined;
  /** The override applies when the instance next registers. */
  readonly isPending?: boolean;
  readonly since: Stamp;
}

/** The cancels and overrides of instances that have left, kept for a bounded time so that stale copies lose to them. */
export class Tombstones {
  /** Roughly the oldest first. */
  private readonly byKey = new Map<string, Tombstone>();

  constructor(private readonly hlc: HybridLogicalClock) {}

  /** How many are in memory, with those that have expired and are not yet pruned. */
  get size(): number {
    return this.byKey.size;
  }

  get(key: InstanceKey): Tombstone | undefined {
    const tombstone = this.byKey.size > 0 ? this.byKey.get(keyText(key)) : undefined;
    return tombstone && this.isCurrent(tombstone) ? tombstone : undefined;
  }

  all(): Tombstone[] {
    return [...this.byKey.values()].filter((tombstone) => this.isCurrent(tombstone));
  }

  /** A cancel at this node, which discards any override. */
  noteCancel({ app, id }: InstanceKey): void {
    const cancelledAt = this.hlc.next();
    this.set({ app, id, cancelledAt, since: cancelledAt });
  }

  /** A cancel at another node. `override` is the one that survives it, if any. */
  hearOfCancel({ app, id }: InstanceKey, cancelledAt: Stamp, override: Override | undefined): void {
    const known = this.get({ app, id });
    this.set({
      ...known,
      app,
      id,
      override,
      cancelledAt,
      since: laterOf(known?.since, cancelledAt) ?? cancelledAt,
    });
  }

  /** Keeps the override of an evicted instance, in case another node still has the instance. */
  noteEviction({ app, id }: InstanceKey, override: Override): void {
    this.set({ ...this.get({ app, id }), app, id, override, isPending: false, since: this.hlc.next() });
  }

  /** Keeps an override for when the instance next registers. */
  keepPendingOverride({ app, id }: InstanceKey, override: Override): void {
    this.set({ ...this.get({ app, id }), app, id, override, isPending: true, since: this.hlc.next() });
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

  prune(): void {
    for (const [text, tombstone] of this.byKey) {
      if (this.byKey.size <= MAX_KEPT && this.isCurrent(tombstone)) break;
      this.byKey.delete(text);
    }
  }

  private set(tombstone: Tombstone): void {
    const text = keyText(tombstone);
    this.byKey.delete(text);
    if (tombstone.cancelledAt ?? tombstone.override) this.byKey.set(text, tombstone);
    this.prune();
  }

  private isCurrent({ since }: Tombstone): boolean {
    return this.hlc.ageMs(since) < KEPT_MS;
  }
}
