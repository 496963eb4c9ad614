import { type Abstract, Global, Module, type OnApplicationShutdown, type Provider } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { DiscoveryLoadBalancer } from '../balancing/discovery-load-balancer.js';
import { LoadBalancer } from '../balancing/load-balancer.js';
import { DiscoveryEvents } from '../discovery-events.js';
import { EurekaProvider } from '../eureka/eureka-provider.js';
import { FixedProvider } from '../fixed/fixed-provider.js';
import { BalancedHttp } from '../http/fetch/balanced-http.js';
import { ServiceCaller } from '../http/service-caller.js';
import { ServiceHttp } from '../http/service-http.js';
import { DiscoveryClient } from '../lookup/discovery-client.js';
import { type ClientConfig, resolveConfig } from '../options/client-config.js';
import type { EnableDiscoveryClientOptions } from '../options/discovery-options.js';
import type { DiscoveryOptionsInput, OrStrings } from '../options/options-input.js';
import { DiscoveryOptionsError } from '../options/schema.js';
import { DiscoveryProvider } from '../provider.js';
import { ServiceRegistry } from '../registration/service-registry.js';
import { LifecycleModule } from './lifecycle.module.js';
import { DISCOVERY_OPTIONS, ENABLING_OPTIONS, PROVIDER_OVERRIDE } from './tokens.js';

const CONFIG = Symbol('ClientConfig');

function createConfig(
  modules: ModulesContainer,
  options?: DiscoveryOptionsInput,
  enabling?: OrStrings<EnableDiscoveryClientOptions>,
): Promise<ClientConfig> {
  if ([...modules.values()].filter((module) => module.hasProvider(DISCOVERY_OPTIONS)).length > 1) {
    throw new DiscoveryOptionsError(
      'DiscoveryModule is configured more than once. It is global, so keep one forRoot',
    );
  }
  return resolveConfig(options, enabling, process.env);
}

async function createProvider(
  config: ClientConfig,
  override?: DiscoveryProvider,
): Promise<DiscoveryProvider> {
  return override ?? (config.enabled ? EurekaProvider.create(config) : new FixedProvider());
}

function partOfProvider(token: Abstract<unknown>, part: keyof DiscoveryProvider): Provider {
  return {
    provide: token,
    useFactory: (provider: DiscoveryProvider) => provider[part],
    inject: [DiscoveryProvider],
  };
}

const ifPresent = (token: symbol): { token: symbol; optional: boolean } => ({ token, optional: true });

/**
 * The one client of an app. `DiscoveryModule` and `@EnableDiscoveryClient` both import this static
 * module, which Nest creates once, and each adds only its options.
 */
@Global()
@Module({
  imports: [LifecycleModule],
  providers: [
    {
      provide: CONFIG,
      useFactory: createConfig,
      inject: [ModulesContainer, ifPresent(DISCOVERY_OPTIONS), ifPresent(ENABLING_OPTIONS)],
    },
    {
      provide: DiscoveryProvider,
      useFactory: createProvider,
      inject: [CONFIG, ifPresent(PROVIDER_OVERRIDE)],
    },
    partOfProvider(DiscoveryClient, 'client'),
    partOfProvider(ServiceRegistry, 'registry'),
    partOfProvider(DiscoveryEvents, 'events'),
    {
      provide: LoadBalancer,
      useFactory: (client: DiscoveryClient, { balancing = {}, instance }: ClientConfig) =>
        new DiscoveryLoadBalancer(client, balancing, instance.zone),
      inject: [DiscoveryClient, CONFIG],
    },
    {
      provide: ServiceCaller,
      useFactory: (balancer: LoadBalancer, { http = {} }: ClientConfig) => new ServiceCaller(balancer, http),
      inject: [LoadBalancer, CONFIG],
    },
    {
      provide: ServiceHttp,
      useFactory: (caller: ServiceCaller) => new BalancedHttp(caller),
      inject: [ServiceCaller],
    },
  ],
  exports: [
    DiscoveryProvider,
    DiscoveryClient,
    ServiceRegistry,
    DiscoveryEvents,
    LoadBalancer,
    ServiceCaller,
    ServiceHttp,
  ],
})
export class DiscoveryCoreModule implements OnApplicationShutdown {
  constructor(
    private readonly provider: DiscoveryProvider,
    private readonly caller: ServiceCaller,
  ) {}

  /** Global modules stop last, so the others can still resolve services in their own hooks. */
  async onApplicationShutdown(): Promise<void> {
    await Promise.all([this.provider.close(), this.caller.connections.close()]);
  }
}
