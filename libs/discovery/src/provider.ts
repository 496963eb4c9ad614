import type { DiscoveryClient } from './lookup/discovery-client.js';
import type { ServiceRegistry } from './registration/service-registry.js';

/** Where the app listens. */
export interface Listener {
  readonly address: string;
  readonly port: number;
}

/** One kind of registry, behind the two public abstractions, with the moments of the app's life that it needs. */
export abstract class DiscoveryProvider {
  abstract readonly client: DiscoveryClient;
  abstract readonly registry: ServiceRegistry;

  /** The app is starting. */
  abstract start(): Promise<void>;
  /** The app takes requests. */
  abstract serve(listener: Listener): Promise<void>;
  /** The app is about to stop, but still takes requests. Never rejects, and ends within a bounded time. */
  abstract leave(): Promise<void>;
  /** The app has stopped. Leaves no timer or socket behind. */
  abstract close(): Promise<void>;
}
