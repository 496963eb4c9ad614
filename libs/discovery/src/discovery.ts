import type { DiscoveryEvents } from './discovery-events.js';
import type { DiscoveryClient } from './lookup/discovery-client.js';
import type { AppServer } from './registration/describe-instance.js';
import type { ServeNow } from './registration/registration.js';
import type { ServiceRegistry } from './registration/service-registry.js';

/** Times are from `performance.now()`. */
export interface DiscoveryState {
  readonly isRegistered: boolean;
  readonly lastHeartbeatAt?: number;
  readonly lastFetchAt?: number;
  /** Why the registry cannot be used, while it cannot. */
  readonly outage?: string;
}

/** An app's one client, live or fixed: the parts that it injects, and the moments of the app's life that it needs. */
export abstract class Discovery {
  abstract readonly client: DiscoveryClient;
  abstract readonly registry: ServiceRegistry;
  abstract readonly events: DiscoveryEvents;
  abstract readonly state: DiscoveryState;
  /** Whether the app may have a registration to withdraw when it stops. */
  abstract readonly mayRegister: boolean;
  /** Whether the app's start must wait for `serve`, and fail if that does. */
  abstract readonly mustServe: boolean;

  /** The app is starting, and a rejection fails that. `serveNow` is for an app that asks to register before it is ready. */
  abstract start(serveNow: ServeNow): Promise<void>;
  /** The app takes requests. Settles as the first attempt to register does. */
  abstract serve(server: AppServer): Promise<void>;
  /** The app is about to stop, but still takes requests. Never rejects, and ends within a bounded time. */
  abstract leave(): Promise<void>;
  /** The app has stopped. Leaves no timer or socket behind. */
  abstract close(): Promise<void>;
}
