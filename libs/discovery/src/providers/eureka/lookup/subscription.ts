import type { Clock } from '@rookery/support';
import type { ListListener } from '../../provider.js';
import type { SteeredAbsence, Steering } from '../../steering.js';

/** Says why an item may be missing from a fresh listing. */
export interface Continuity {
  /** The registry has remembered everything since the last listing, so what is missing has left. */
  readonly isContinuous: boolean;
  /** The registry says that it may lack instances, so a lease that it shares with the last listing proves nothing. */
  readonly isPartial?: boolean;
  /** The keys that the registry has said are gone. */
  readonly cancelled?: ReadonlySet<string>;
}

type Changes = Continuity & { readonly deleted: Set<string> };

/** Turns listings and single changes into whole lists. Changes gather until `publish`, so a batch shows at once. */
export class Subscription<Item> {
  protected listed: Map<string, Item> = new Map();
  private unpublished: Changes | undefined;
  private graceEndsAt = -Infinity;

  isListed = false;
  /** The list waits for its traffic rule, and is not published meanwhile. */
  isWithheld = false;

  constructor(
    protected readonly clock: Clock,
    private readonly listener: ListListener<Item>,
    private readonly keyOf: (item: Item) => string,
    private readonly graceMsOf: (item: Item) => number,
  ) {}

  /** Whether the cache may still keep an item that the registry has stopped listing. */
  get isInGracePeriod(): boolean {
    return this.clock.monotonicMs() < this.graceEndsAt;
  }

  replace(items: readonly Item[], continuity: Continuity): void {
    const before = this.listed;
    this.listed = new Map(items.map((item) => [this.keyOf(item), item]));
    this.unpublished = { ...continuity, deleted: new Set() };
    this.isListed = true;
    if (continuity.isContinuous) return;
    for (const [key, item] of before) {
      if (!this.listed.has(key) && !continuity.cancelled?.has(key))
        this.graceEndsAt = Math.max(this.graceEndsAt, this.clock.monotonicMs() + this.graceMsOf(item));
    }
  }

  put(item: Item): void {
    this.listed.set(this.keyOf(item), item);
    this.noteChange();
  }

  delete(key: string): void {
    if (!this.listed.delete(key) && !this.isInGracePeriod) return;
    this.noteChange().deleted.add(key);
  }

  publish(): void {
    if (!this.unpublished || !this.isListed || this.isWithheld) return;
    const { isContinuous, cancelled, deleted } = this.unpublished;
    this.unpublished = undefined;
    const absence: SteeredAbsence<Item> = {
      graceMsOf: isContinuous ? undefined : this.graceMsOf,
      hasLeft: (item) => [deleted, cancelled].some((keys) => keys?.has(this.keyOf(item))),
      steering: this.steering(),
    };
    this.listener.update([...this.listed.values()], absence);
  }

  protected steering(): Steering | undefined {
    return undefined;
  }

  protected noteChange(): Changes {
    return (this.unpublished ??= { isContinuous: true, deleted: new Set() });
  }
}
