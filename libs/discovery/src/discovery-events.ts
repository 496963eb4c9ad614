import { NEVER, type Observable } from 'rxjs';
import type { SetAsideEvent } from './balancing/set-aside-event.js';
import type { CallEvent } from './calls/call-events.js';
import type { ServiceInstance } from './instances/service-instance.js';
import type { StatusChange } from './registration/service-registry.js';

/** What happens between this app, the registry and the services that it calls. A listener that throws is logged, and affects nothing else. */
export abstract class DiscoveryEvents {
  /** The registry has accepted this instance's record: the first, or a changed one. */
  abstract readonly registered: Observable<ServiceInstance>;
  /** The registry has accepted this instance's cancellation. */
  abstract readonly deregistered: Observable<void>;
  /** The local copy of the registry has been brought up to date. */
  abstract readonly cacheRefreshed: Observable<void>;
  /** The status that the registry lists for this instance, with an operator's override, or `UNKNOWN` if unlisted. */
  abstract readonly registryStatusChanges: Observable<StatusChange>;

  // These two have defaults, so that a subclass need not define them.
  /** A call by service name has ended, over any transport. */
  readonly calls: Observable<CallEvent> = NEVER;
  /** The balancer has set an instance aside, or has ceased to. */
  readonly setAside: Observable<SetAsideEvent> = NEVER;
}

export type RegistryFeeds = Omit<DiscoveryEvents, 'calls' | 'setAside'>;
