import { type Abstract, Global, Module, type OnApplicationShutdown, type Provider } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { Clock, systemClock } from '@rookery/support';
import { DiscoveryLoadBalancer } from '../balancing/discovery-load-balancer.js';
import { LoadBalancer } from '../balancing/load-balancer.js';
import { ServiceSource } from '../balancing/service-source.js';
import { Caller } from '../calls/caller.js';
import { type ClientConfig, resolveConfig } from '../config/client-config.js';
import { Discovery } from '../discovery.js';
import { DiscoveryEvents } from '../discovery-events.js';
import { FixedDiscovery } from '../fixed/fixed-discovery.js';
import { BalancedHttp } from '../http/fetch/balanced-http.js';
import { HttpCaller } from '../http/http-caller.js';
import { ServiceHttp } from '../http/service-http.js';
import { LiveDiscovery } from '../live-discovery.js';
import { DiscoveryClient } from '../lookup/discovery-client.js';
import { sourceOf } from '../lookup/source-of.js';
import { DiscoveryOptionsError } from '../options/options-error.js';
import { ServiceRegistry } from '../registration/service-registry.js';
import { LifecycleModule } from './lifecycle.module.js';
import { countModulesProviding } from './nest-internals.js';
import {
  CLIENT_CONFIG,
  DISCOVERY_OPTIONS,
  DISCOVERY_OVERRIDE,
  ENABLING_OPTIONS,
  WATCH_MODE,
} from './tokens.js';
import { isInWatchMode } from './watch-mode.js';

async function createConfig(
  modules: ModulesContainer,
  options?: unknown,
  enabling?: unknown,
): Promise<ClientConfig> {
  if (countModulesProviding(modules, DISCOVERY_OPTIONS) > 1) {
    throw new DiscoveryOptionsError(
      'DiscoveryModule is configured more than once. It is global, so keep one forRoot',
    );
  }
  return resolveConfig(options, enabling, process.env);
}

async function createDiscovery(clock: Clock, config: ClientConfig, override?: Discovery): Promise<Discovery> {
  return override ?? (config.enabled ? LiveDiscovery.create(clock, config) : new FixedDiscovery());
}

function partOfDiscovery(token: Abstract<unknown>, part: keyof Discovery): Provider {
  return { provide: token, useFactory: (discovery: Discovery) => discovery[part], inject: [Discovery] };
}

const ifPresent = (token: symbol): { token: symbol; optional: boolean } => ({ token, optional: true });

const PROVIDERS: Provider[] = [
  { provide: Clock, useValue: systemClock },
  { provide: WATCH_MODE, useFactory: isInWatchMode },
  {
    provide: CLIENT_CONFIG,
    useFactory: createConfig,
    inject: [ModulesContainer, ifPresent(DISCOVERY_OPTIONS), ifPresent(ENABLING_OPTIONS)],
  },
  {
    provide: Discovery,
    useFactory: createDiscovery,
    inject: [Clock, CLIENT_CONFIG, ifPresent(DISCOVERY_OVERRIDE)],
  },
  partOfDiscovery(DiscoveryClient, 'client'),
  partOfDiscovery(ServiceRegistry, 'registry'),
  partOfDiscovery(DiscoveryEvents, 'events'),
  {
    provide: ServiceSource,
    useFactory: (client: DiscoveryClient, { ruleOf }: ClientConfig) => sourceOf(client, ruleOf),
    inject: [DiscoveryClient, CLIENT_CONFIG],
  },
  { provide: LoadBalancer, useClass: DiscoveryLoadBalancer },
  Caller,
  {
    provide: HttpCaller,
    useFactory: (caller: Caller, { http }: ClientConfig) => new HttpCaller(caller, http),
    inject: [Caller, CLIENT_CONFIG],
  },
  { provide: ServiceHttp, useClass: BalancedHttp },
];

/**
 * The one client of an app. `DiscoveryModule` and `@EnableDiscoveryClient` both import this static
 * module, which Nest creates once, and each adds only its options.
 */
@Global()
@Module({ imports: [LifecycleModule], providers: PROVIDERS, exports: PROVIDERS })
export class DiscoveryCoreModule implements OnApplicationShutdown {
  constructor(
    private readonly discovery: Discovery,
    private readonly caller: HttpCaller,
  ) {}

  /** Global modules stop last, so the others can still resolve services in their own hooks. */
  async onApplicationShutdown(): Promise<void> {
    await Promise.all([this.discovery.close(), this.caller.connections.close()]);
  }
}
