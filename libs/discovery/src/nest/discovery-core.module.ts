import {
  type Abstract,
  Global,
  type InjectionToken,
  Module,
  type OnApplicationShutdown,
  type OptionalFactoryDependency,
  type Provider,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { Clock, systemClock } from '@rookery/support';
import { BalancerInspector } from '../balancing/balancer-inspector.js';
import { DiscoveryLoadBalancer } from '../balancing/discovery-load-balancer.js';
import { LoadBalancer } from '../balancing/load-balancer.js';
import { ServiceSource } from '../balancing/service-source.js';
import { SetAsideLog } from '../balancing/set-aside-log.js';
import { Caller } from '../calls/caller.js';
import { Tracer } from '../calls/tracer.js';
import { type ClientConfig, resolveConfig } from '../config/client-config.js';
import { Discovery } from '../discovery.js';
import { DiscoveryEvents } from '../discovery-events.js';
import { FixedDiscovery } from '../fixed/fixed-discovery.js';
import { BalancedHttp } from '../http/fetch/balanced-http.js';
import { HttpCaller } from '../http/http-caller.js';
import { ServiceHttp } from '../http/service-http.js';
import { LaneContext } from '../lanes/lane-context.js';
import { LiveDiscovery } from '../live-discovery.js';
import { DiscoveryClient } from '../lookup/discovery-client.js';
import { sourceOf } from '../lookup/source-of.js';
import { DiscoveryOptionsError } from '../options/options-error.js';
import { ServiceRegistry } from '../registration/service-registry.js';
import { suppressTracingWith } from '../supervision/untraced.js';
import { AppEvents } from './app-events.js';
import { IncomingLanes } from './incoming-lanes.js';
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

async function createDiscovery(
  clock: Clock,
  config: ClientConfig,
  override?: Discovery,
  tracer?: Tracer,
): Promise<Discovery> {
  if (tracer) suppressTracingWith(tracer.untraced);
  return override ?? (config.enabled ? LiveDiscovery.create(clock, config) : new FixedDiscovery());
}

function partOfDiscovery(token: Abstract<unknown>, part: keyof Discovery): Provider {
  return { provide: token, useFactory: (discovery: Discovery) => discovery[part], inject: [Discovery] };
}

const ifPresent = (token: InjectionToken): OptionalFactoryDependency => ({ token, optional: true });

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
    inject: [Clock, CLIENT_CONFIG, ifPresent(DISCOVERY_OVERRIDE), ifPresent(Tracer)],
  },
  partOfDiscovery(DiscoveryClient, 'client'),
  partOfDiscovery(ServiceRegistry, 'registry'),
  {
    provide: ServiceSource,
    useFactory: (client: DiscoveryClient, { ruleOf }: ClientConfig) => sourceOf(client, ruleOf),
    inject: [DiscoveryClient, CLIENT_CONFIG],
  },
  DiscoveryLoadBalancer,
  { provide: LoadBalancer, useExisting: DiscoveryLoadBalancer },
  { provide: BalancerInspector, useExisting: DiscoveryLoadBalancer },
  {
    provide: LaneContext,
    useFactory: ({ lanes, registration }: ClientConfig) =>
      new LaneContext({ followsRequests: lanes, ownLane: registration.instance.lane }),
    inject: [CLIENT_CONFIG],
  },
  Caller,
  IncomingLanes,
  SetAsideLog,
  { provide: DiscoveryEvents, useClass: AppEvents },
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
    private readonly http: HttpCaller,
    { outcomes }: Caller,
  ) {
    for (const reporter of discovery.reporters) outcomes.subscribe((outcome) => reporter.note(outcome));
  }

  /** Global modules stop last, so the others can still resolve services in their own hooks. */
  async onApplicationShutdown(): Promise<void> {
    await Promise.all([this.discovery.close(), this.http.connections.close()]);
  }
}
