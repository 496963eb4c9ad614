import { type DynamicModule, Module } from '@nestjs/common';
import { FixedDiscovery } from '../fixed/fixed-discovery.js';
import { FixedDiscoveryClient } from '../fixed/fixed-discovery-client.js';
import { FixedServiceRegistry } from '../fixed/fixed-service-registry.js';
import type { FixedServices } from '../instances/fixed-instances.js';
import { DiscoveryCoreModule } from '../nest/discovery-core.module.js';
import { DISCOVERY_OVERRIDE } from '../nest/tokens.js';

/** Puts a fixed list in the registry's place, whether or not the app under test configures discovery too. */
@Module({ imports: [DiscoveryCoreModule] })
export class DiscoveryTestingModule {
  static forRoot(services: FixedServices = {}): DynamicModule {
    const inject = [DISCOVERY_OVERRIDE];
    return {
      module: DiscoveryTestingModule,
      global: true,
      providers: [
        { provide: DISCOVERY_OVERRIDE, useFactory: () => new FixedDiscovery(services) },
        { provide: FixedDiscoveryClient, useFactory: ({ client }: FixedDiscovery) => client, inject },
        { provide: FixedServiceRegistry, useFactory: ({ registry }: FixedDiscovery) => registry, inject },
      ],
      exports: [DISCOVERY_OVERRIDE, FixedDiscoveryClient, FixedServiceRegistry],
    };
  }
}
