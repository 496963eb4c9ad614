import type { Clock } from '@rookery/support';
import { type Observable, Subject } from 'rxjs';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { ListListener, Resolver } from '../providers/provider.js';
import type { OutageLog } from '../supervision/outage-log.js';
import { checkInstances, checkNames } from './check-lists.js';
import { GracePeriodList } from './grace-period-list.js';
import { type LookupFailure, Watch } from './watch.js';

/** Starts a resolver's watches, and notes when any of them last heard from the registry. */
export class RegistryWatches {
  private readonly refreshFeed = new Subject<void>();
  private registryWatch: Watch | undefined;
  private firstFetch: Watch | undefined;
  private isRefreshPending = false;

  /** Lists that arrive together count as one refresh. */
  readonly refreshes: Observable<void> = this.refreshFeed.asObservable();
  lastFetchAt: number | undefined;
  /** The latest outcome of any watch, if that is a failure. */
  lastFailure: LookupFailure | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly resolver: Resolver,
    private readonly outages: OutageLog,
  ) {}

  /** Starts the watch of the registry as a whole, once, if the resolver has one. */
  ofRegistry(): Watch | undefined {
    if (!this.resolver.watchRegistry) return undefined;
    return (this.registryWatch ??= this.start(async (watch, signal) => {
      const answered = (isNews: boolean): void => {
        if (signal.aborted) return;
        watch.succeed();
        this.noteAnswer(isNews);
      };
      await this.resolver.watchRegistry?.({ answered, fail: failing(watch, signal) }, signal);
    }));
  }

  /** Settles as the first attempt to read the registry does. A watch of all services may be costly, so it then stops. */
  async fetchOnce(): Promise<void> {
    const registryWatch = this.ofRegistry();
    if (registryWatch) return registryWatch.firstOutcome;
    const watch = (this.firstFetch = this.ofServices(
      new GracePeriodList<string>(this.clock, String, () => {}),
    ));
    await watch.firstOutcome.finally(() => watch.stop());
  }

  ofInstances(service: string, list: GracePeriodList<ServiceInstance>): Watch {
    return this.ofList(list, checkInstances, (listener, signal) =>
      this.resolver.watchInstances(service, listener, signal),
    );
  }

  ofServices(list: GracePeriodList<string>): Watch {
    return this.ofList(list, checkNames, (listener, signal) => this.resolver.watchServices(listener, signal));
  }

  /** A provider reports an outage on a list's own watch, or on the registry's. */
  failingSince(watch: Watch | undefined): number | undefined {
    return watch?.failingSince ?? this.registryWatch?.failingSince;
  }

  /** The registry's watch goes first, as a list's own may have failed only once, at its start. */
  failureOf(watch: Watch): LookupFailure | undefined {
    return this.registryWatch?.failure ?? watch.failure;
  }

  close(): void {
    this.registryWatch?.stop();
    this.firstFetch?.stop();
    this.refreshFeed.complete();
  }

  private ofList<Item>(
    list: GracePeriodList<Item>,
    check: (items: readonly Item[]) => readonly Item[],
    run: (listener: ListListener<Item>, signal: AbortSignal) => Promise<void>,
  ): Watch {
    const countsAsRefresh = this.ofRegistry() === undefined;
    return this.start((watch, signal) => {
      const update: ListListener<Item>['update'] = (items, absence) => {
        if (signal.aborted) return;
        try {
          list.replace(check(items), absence);
        } catch (error) {
          return watch.fail(error);
        }
        watch.succeed();
        if (countsAsRefresh) this.noteAnswer(true);
      };
      return run({ update, fail: failing(watch, signal) }, signal);
    });
  }

  private start(run: (watch: Watch, signal: AbortSignal) => Promise<void>): Watch {
    return new Watch(this.clock, run, this.outages, (failure) => (this.lastFailure = failure));
  }

  private noteAnswer(isNews: boolean): void {
    this.lastFetchAt = this.clock.monotonicMs();
    if (!isNews || this.isRefreshPending) return;
    this.isRefreshPending = true;
    queueMicrotask(() => {
      this.isRefreshPending = false;
      this.refreshFeed.next();
    });
  }
}

function failing(watch: Watch, signal: AbortSignal): (error: unknown) => void {
  return (error) => {
    if (!signal.aborted) watch.fail(error);
  };
}
