import { NEVER } from 'rxjs';
import { Discovery, type DiscoveryState } from '../discovery.js';
import type { RegistryFeeds } from '../discovery-events.js';
import type { FixedServices } from '../instances/fixed-instances.js';
import { OwnStatus } from '../registration/own-status.js';
import { FixedDiscoveryClient } from './fixed-discovery-client.js';
import { FixedServiceRegistry } from './fixed-service-registry.js';

/** Discovery with no registry: for users' tests, and for `enabled: false`. */
export class FixedDiscovery extends Discovery {
  private readonly status = new OwnStatus('UP');

  readonly client: FixedDiscoveryClient;
  readonly registry: FixedServiceRegistry = new FixedServiceRegistry(this.status);
  readonly events: RegistryFeeds = {
    registered: NEVER,
    deregistered: NEVER,
    cacheRefreshed: NEVER,
    registryStatusChanges: NEVER,
  };
  readonly state: DiscoveryState = { isRegistered: false, lastHeartbeatAgeMs: null, lastFetchAgeMs: null };

  constructor(services: FixedServices = {}) {
    super();
    this.client = new FixedDiscoveryClient(services);
    // Most tests never listen, and would otherwise stay STARTING.
    this.status.enter('serving');
  }

  async start(): Promise<void> {}

  beginLeaving(): void {
    this.status.enter('leaving');
  }

  async close(): Promise<void> {
    this.status.close();
    this.client.close();
  }
}
