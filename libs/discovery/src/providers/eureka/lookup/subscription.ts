import type { ListListener } from '../../provider.js';

/** Says why something may be missing from a fresh listing. */
export interface Continuity {
  /** The registry has remembered everything since the last listing, so what is missing has left. */
  readonly isContinuous: boolean;
  /** The registry says that it may lack instances, so a lease that it shares with the last listing proves nothing. */
  readonly isPartial?: boolean;
  /** The keys that the registry has said are gone. */
  readonly cancelled?: ReadonlySet<string>;
}

/** Turns listings and single changes into whole lists. Changes gather until `publish`, so that a batch shows at once. */
export class Subscription<Item> {
  protected listed: Map<string, Item> = new Map();
  private unpublished: (Continuity & { readonly deleted: Set<string> }) | undefined;
  private graceEndsAt = -Infinity;

  isListed = false;

  constructor(
    private readonly listener: ListListener<Item>,
    private readonly keyOf: (item: Item) => string,
    private readonly graceMsOf: (item: Item) => number,
  ) {}

  /** The client may still keep something that the registry no longer lists. */
  get isInDoubt(): boolean {
    return performance.now() < this.graceEndsAt;
  }

  replace(items: readonly Item[], continuity: Continuity): void {
    const before = this.listed;
    this.listed = new Map(items.map((item) => [this.keyOf(item), item]));
    this.unpublished = { ...continuity, deleted: new Set() };
    this.isListed = true;
    if (continuity.isContinuous) return;
    for (const [key, item] of before) {
      if (!this.listed.has(key) && !continuity.cancelled?.has(key))
        this.graceEndsAt = Math.max(this.graceEndsAt, performance.now() + this.graceMsOf(item));
    }
  }

  put(item: Item): void {
    this.listed.set(this.keyOf(item), item);
    this.unpublished ??= { isContinuous: true, deleted: new Set() };
  }

  delete(key: string): void {
    if (!this.listed.delete(key) && !this.isInDoubt) return;
    (this.unpublished ??= { isContinuous: true, deleted: new Set() }).deleted.add(key);
  }

  publish(): void {
    if (!this.unpublished) return;
    const { isContinuous, cancelled, deleted } = this.unpublished;
    this.unpublished = undefined;
    this.listener.update([...this.listed.values()], {
      graceMsOf: isContinuous ? undefined : this.graceMsOf,
      hasLeft: (item) => [deleted, cancelled].some((keys) => keys?.has(this.keyOf(item))),
    });
  }
}
