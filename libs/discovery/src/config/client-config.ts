import { type BalancingOptions, resolveBalancing } from '../balancing/balancing-options.js';
import { type HttpOptions, resolveHttp } from '../http/http-options.js';
import { type LookupConfig, LookupOptions, resolveLookup } from '../lookup/lookup-options.js';
import { Environment, type Variables } from '../options/environment.js';
import { keysOf, readOptions, refuseIf, statedValues } from '../options/schema.js';
import { connectToEureka } from '../providers/eureka/eureka.js';
import { resolveEurekaConfig } from '../providers/eureka/eureka-config.js';
import { EurekaOptions } from '../providers/eureka/eureka-options.js';
import type { DiscoveryProvider } from '../providers/provider.js';
import { type RegistrationConfig, resolveRegistration } from '../registration/registration-config.js';
import { RegistrationOptions } from '../registration/registration-options.js';
import { GeneralOptions } from './discovery-options.js';

/** The options, checked, with the environment and the defaults filled in. */
export interface ClientConfig {
  readonly enabled: boolean;
  readonly provider: DiscoveryProvider;
  readonly registration: RegistrationConfig;
  readonly lookup: LookupConfig;
  readonly balancing: BalancingOptions;
  readonly http: HttpOptions;
}

/** Users write one flat object, and each part of the client reads its own keys. */
export async function resolveConfig(
  given: unknown,
  enabling: unknown,
  variables: Variables,
): Promise<ClientConfig> {
  const environment = new Environment(variables);
  const parts = [GeneralOptions, RegistrationOptions, LookupOptions, EurekaOptions];
  const stated = [...statedValues(given, parts.flatMap(keysOf), '')];
  const partFor = (Schema: new () => object): object =>
    Object.fromEntries(stated.filter(([key]) => keysOf(Schema).includes(key)));

  const {
    enabled = true,
    provider,
    balancing = {},
    http = {},
  } = readOptions(GeneralOptions, partFor(GeneralOptions), environment);
  const [stray] = Object.keys(partFor(EurekaOptions));
  refuseIf(Boolean(provider && stray), `${stray} is Eureka's, so beside provider it goes inside eureka()`);
  return {
    enabled,
    provider: provider ?? shorthandProvider(partFor(EurekaOptions), environment),
    registration: await resolveRegistration(partFor(RegistrationOptions), enabling, environment),
    lookup: resolveLookup(partFor(LookupOptions), environment),
    balancing: resolveBalancing(balancing),
    http: resolveHttp(http),
  };
}

/** Its options are checked now, even if the client is disabled. */
function shorthandProvider(options: object, environment: Environment): DiscoveryProvider {
  const config = resolveEurekaConfig(options, environment);
  return { connect: (instance) => connectToEureka(config, instance) };
}
