import type { Clock, Timer } from '@rookery/support';
import type { Steering } from '../providers/steering.js';
import { Deferred } from '../supervision/deferred.js';
import { GracePeriodList } from './grace-period-list.js';
import type { RegistryWatches } from './registry-watches.js';
import type { LookupFailure, Watch } from './watch.js';

/** How long a first lookup that has something to give waits for the other registries. */
const SLOW_REGISTRY_MS = 100;

export interface WatchedList<Item> {
  readonly keyOf: (item: Item) => string;
  readonly watchIn: (registry: RegistryWatches, list: GracePeriodList<Item>) => Watch;
  readonly onChange: (registry: RegistryWatches, items: Item[], steering: Steering | undefined) => void;
  readonly isUseful: (item: Item) => boolean;
}

/** One list, watched in each registry. */
export class WatchGroup<Item> {
  private readonly lists: GracePeriodList<Item>[] = [];
  private readonly awaitingList: Set<RegistryWatches>;
  private readonly answered = new Deferred();
  private hasFound = false;
  private answerTimer: Timer | undefined;
  private readonly all = new Map<RegistryWatches, Watch>();

  /** Only a first lookup waits, and it goes on with what there is if the registries fail. Never rejects. */
  readonly firstAnswer: Promise<void> = this.answered.promise;
  hasAnswered = false;

  constructor(
    private readonly clock: Clock,
    registries: readonly RegistryWatches[],
    watched: WatchedList<Item>,
  ) {
    this.awaitingList = new Set(registries);
    const awaited = new Set(registries);
    for (const registry of registries) {
      const list = new GracePeriodList(clock, watched.keyOf, (items, steering) => {
        this.awaitingList.delete(registry);
        this.hasFound ||= items.some(watched.isUseful);
        watched.onChange(registry, items, steering);
      });
      this.lists.push(list);
      const watch = watched.watchIn(registry, list);
      const settle = (): void => {
        awaited.delete(registry);
        this.review([...awaited]);
      };
      watch.firstOutcome.then(settle, settle);
      this.all.set(registry, watch);
    }
    this.review(registries);
  }

  /** Nothing has been found, and a registry that may have it has yet to give a list. The backup stands in. */
  get isUnknown(): boolean {
    return !this.hasFound && (this.awaitingList.size > 0 || this.all.size === 0);
  }

  /** Why the list may be incomplete. Until a registry has given this list, the failure of any of its watches counts. */
  get failure(): LookupFailure | undefined {
    for (const [registry, watch] of this.all) {
      const failure =
        registry.failureOf(watch) ?? (this.awaitingList.has(registry) ? registry.lastFailure : undefined);
      if (failure) return failure;
    }
    return undefined;
  }

  failingSinceIn(registry: RegistryWatches): number | undefined {
    return registry.failingSince(this.all.get(registry));
  }

  stop(): void {
    for (const watch of this.all.values()) watch.stop();
    for (const list of this.lists) list.close();
    this.answer();
  }

  /** An empty list from one registry is no answer while another working registry may have the service. */
  private review(awaited: readonly RegistryWatches[]): void {
    if (awaited.length === 0) return this.answer();
    const areFailing = this.awaitingList.size < this.all.size && awaited.every((one) => one.lastFailure);
    if (this.hasFound || areFailing)
      this.answerTimer ??= this.clock.after(SLOW_REGISTRY_MS, () => this.answer());
  }

  private answer(): void {
    this.answerTimer?.cancel();
    this.hasAnswered = true;
    this.answered.resolve();
  }
}
