import { type DynamicModule, Module } from '@nestjs/common';
import { FixedDiscoveryClient } from '../fixed/fixed-discovery-client.js';
import type { FixedServices } from '../fixed/fixed-instances.js';
import { FixedProvider } from '../fixed/fixed-provider.js';
import { FixedServiceRegistry } from '../fixed/fixed-service-registry.js';
import { DiscoveryCoreModule } from '../nest/discovery-core.module.js';
import { PROVIDER_OVERRIDE } from '../nest/tokens.js';

/** Puts a fixed list in the registry's place, whether or not the app under test configures discovery too. */
@Module({ imports: [DiscoveryCoreModule] })
export class DiscoveryTestingModule {
  static forRoot(services: FixedServices = {}): DynamicModule {
    const inject = [PROVIDER_OVERRIDE];
    return {
      module: DiscoveryTestingModule,
      global: true,
      providers: [
        { provide: PROVIDER_OVERRIDE, useFactory: () => new FixedProvider(services) },
        { provide: FixedDiscoveryClient, useFactory: ({ client }: FixedProvider) => client, inject },
        { provide: FixedServiceRegistry, useFactory: ({ registry }: FixedProvider) => registry, inject },
      ],
      exports: [PROVIDER_OVERRIDE, FixedDiscoveryClient, FixedServiceRegistry],
    };
  }
}
