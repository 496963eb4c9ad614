import { type Observable, Subject } from 'rxjs';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { ListListener, Resolver } from '../providers/provider.js';
import type { OutageLog } from '../supervision/outage-log.js';
import type { GracePeriodList } from './grace-period-list.js';
import { Watch } from './watch.js';

/** Starts a resolver's watches, and notes when any of them last heard from the registry. */
export class RegistryWatches {
  private readonly refreshFeed = new Subject<void>();
  private isRefreshPending = false;

  /** Lists that arrive together count as one refresh. */
  readonly refreshes: Observable<void> = this.refreshFeed.asObservable();
  /** By `performance.now()`. */
  lastFetchAt: number | undefined;

  constructor(
    private readonly resolver: Resolver,
    private readonly outages: OutageLog,
  ) {}

  ofInstances(service: string, list: GracePeriodList<ServiceInstance>): Watch {
    return this.start((watch, signal) =>
      this.resolver.watchInstances(service, this.feeding(list, watch), signal),
    );
  }

  ofServices(list: GracePeriodList<string>): Watch {
    return this.start((watch, signal) => this.resolver.watchServices(this.feeding(list, watch), signal));
  }

  /** `undefined` if the resolver has no such watch. */
  ofRegistry(): Watch | undefined {
    const watchRegistry = this.resolver.watchRegistry?.bind(this.resolver);
    return (
      watchRegistry &&
      this.start((watch, signal) =>
        watchRegistry(
          { answered: (isNews) => this.noteAnswer(watch, isNews), fail: (error) => watch.fail(error) },
          signal,
        ),
      )
    );
  }

  close(): void {
    this.refreshFeed.complete();
  }

  private start(run: (watch: Watch, signal: AbortSignal) => Promise<void>): Watch {
    return new Watch(run, this.outages);
  }

  private feeding<Item>(list: GracePeriodList<Item>, watch: Watch): ListListener<Item> {
    return {
      update: (items, absence) => {
        if (watch.isStopped) return;
        list.replace(items, absence);
        this.noteAnswer(watch, true);
      },
      fail: (error) => watch.fail(error),
    };
  }

  private noteAnswer(watch: Watch, isNews: boolean): void {
    watch.succeed();
    this.lastFetchAt = performance.now();
    if (!isNews || this.isRefreshPending) return;
    this.isRefreshPending = true;
    queueMicrotask(() => {
      this.isRefreshPending = false;
      this.refreshFeed.next();
    });
  }
}
