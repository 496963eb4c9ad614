import type { RegistryFeeds } from './discovery-events.js';
import type { DiscoveryClient } from './lookup/discovery-client.js';
import type { Registration, ServeNow } from './registration/registration.js';
import type { ServiceRegistry } from './registration/service-registry.js';
import type { CallReporter } from './reporting/call-reporter.js';

/** An age is `null` until the first heartbeat or fetch. */
export interface DiscoveryState {
  readonly isRegistered: boolean;
  readonly lastHeartbeatAgeMs: number | null;
  readonly lastFetchAgeMs: number | null;
  /** Why the registry cannot be used, while it cannot. */
  readonly outage?: string;
}

/** An app's one client, live or fixed. It has the parts that the app injects, and follows the app's start and stop. */
export abstract class Discovery {
  abstract readonly client: DiscoveryClient;
  abstract readonly registry: ServiceRegistry;
  abstract readonly events: RegistryFeeds;
  abstract readonly state: DiscoveryState;
  /** The app's place in real registries. A fixed client has none. */
  readonly registration?: Registration;
  /** There is one for each registry that may take reports of calls. */
  readonly reporters: readonly CallReporter[] = [];

  /** A rejection fails the app's start. `serveNow` is called if the app asks to register before it is ready. */
  abstract start(serveNow: ServeNow): Promise<void>;
  /** The first step of `Shutdown`. Rechecks stop, and the app's own status becomes `DOWN`. */
  abstract beginLeaving(): void;
  /** The app has stopped. No timer or socket is left behind. */
  abstract close(): Promise<void>;
}
