import type { Observable } from 'rxjs';
import type { ServiceInstance } from './instances/service-instance.js';
import type { StatusChange } from './registration/service-registry.js';

/** What happens between this app and the registry. A listener that throws is logged, and affects nothing else. */
export abstract class DiscoveryEvents {
  /** The registry has accepted this instance's record: the first, or a changed one. */
  abstract readonly registered: Observable<ServiceInstance>;
  /** The registry has accepted this instance's cancellation. */
  abstract readonly deregistered: Observable<void>;
  /** The local copy of the registry has been brought up to date. */
  abstract readonly cacheRefreshed: Observable<void>;
  /** The status that the registry lists for this instance, with an operator's override, or `UNKNOWN` if unlisted. */
  abstract readonly registryStatusChanges: Observable<StatusChange>;
}
