import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { type Observable, ReplaySubject, takeUntil } from 'rxjs';
import { DiscoveryLoadBalancer } from '../balancing/discovery-load-balancer.js';
import { callEvents } from '../calls/call-events.js';
import { Caller } from '../calls/caller.js';
import { forListeners } from '../client-log.js';
import { Discovery } from '../discovery.js';
import type { DiscoveryEvents } from '../discovery-events.js';

/** Joins the events of the registry and of the app's calls. Nothing is done for an event that has no listener. */
@Injectable()
export class AppEvents implements DiscoveryEvents, OnApplicationShutdown {
  private readonly closed = new ReplaySubject<void>(1);

  readonly registered: DiscoveryEvents['registered'];
  readonly deregistered: DiscoveryEvents['deregistered'];
  readonly cacheRefreshed: DiscoveryEvents['cacheRefreshed'];
  readonly registryStatusChanges: DiscoveryEvents['registryStatusChanges'];
  readonly calls: DiscoveryEvents['calls'];
  readonly setAside: DiscoveryEvents['setAside'];

  constructor({ events }: Discovery, caller: Caller, balancer: DiscoveryLoadBalancer) {
    const feedOf = <Value>(source: Observable<Value>): Observable<Value> =>
      forListeners(source.pipe(takeUntil(this.closed)));
    this.registered = events.registered;
    this.deregistered = events.deregistered;
    this.cacheRefreshed = events.cacheRefreshed;
    this.registryStatusChanges = events.registryStatusChanges;
    this.calls = feedOf(callEvents(caller.outcomes));
    this.setAside = feedOf(balancer.setAside);
  }

  onApplicationShutdown(): void {
    this.closed.next();
  }
}
