import { Global, Module } from '@nestjs/common';
import { EurekaProvider } from '../eureka/eureka-provider.js';
import { DiscoveryClient } from '../lookup/discovery-client.js';
import { resolveConfig } from '../options/client-config.js';
import type { DiscoveryOptions, EnableDiscoveryClientOptions } from '../options/discovery-options.js';
import { DiscoveryProvider } from '../provider.js';
import { ServiceRegistry } from '../registration/service-registry.js';
import { AppLifecycle } from './app-lifecycle.js';
import { DISCOVERY_OPTIONS, ENABLING_OPTIONS } from './tokens.js';

/**
 * The one client of an app. `DiscoveryModule` and `@EnableDiscoveryClient` both import this static
 * module, which Nest creates once, and each adds only its options.
 */
@Global()
@Module({
  providers: [
    {
      provide: DiscoveryProvider,
      useFactory: (options?: DiscoveryOptions, enabling?: EnableDiscoveryClientOptions): DiscoveryProvider =>
        new EurekaProvider(resolveConfig(options, enabling, process.env)),
      inject: [
        { token: DISCOVERY_OPTIONS, optional: true },
        { token: ENABLING_OPTIONS, optional: true },
      ],
    },
    {
      provide: DiscoveryClient,
      useFactory: (provider: DiscoveryProvider): DiscoveryClient => provider.client,
      inject: [DiscoveryProvider],
    },
    {
      provide: ServiceRegistry,
      useFactory: (provider: DiscoveryProvider): ServiceRegistry => provider.registry,
      inject: [DiscoveryProvider],
    },
    AppLifecycle,
  ],
  exports: [DiscoveryClient, ServiceRegistry],
})
export class DiscoveryCoreModule {}
