import { flag } from '@rookery/support';
import { resolveBalancing } from '../balancing/balancing-options.js';
import { type RuleOf, rulesFromOptions } from '../balancing/service-rule.js';
import { type HttpOptions, resolveHttp } from '../http/http-options.js';
import { type LookupConfig, LookupOptions, resolveLookup } from '../lookup/lookup-options.js';
import { Environment, NO_ENVIRONMENT, type Variables } from '../options/environment.js';
import { keysOf, readOptions, refuseIf, statedValues } from '../options/schema.js';
import { connectToEureka } from '../providers/eureka/eureka.js';
import { resolveEurekaConfig } from '../providers/eureka/eureka-config.js';
import { EurekaOptions } from '../providers/eureka/eureka-options.js';
import type { DiscoveryProvider } from '../providers/provider.js';
import { namingOf, type SpringProvider } from '../providers/spring-provider.js';
import { type RegistrationConfig, resolveRegistration } from '../registration/registration-config.js';
import { RegistrationOptions } from '../registration/registration-options.js';
import { GeneralOptions, SWITCHES, SwitchOptions } from './discovery-options.js';

/** The options as they hold for one provider, which may have variables of its own. */
export interface ProviderConfig {
  readonly provider: DiscoveryProvider;
  readonly enabled: boolean;
  readonly registration: RegistrationConfig;
  readonly lookup: LookupConfig;
}

/** The options, checked, with the environment and the defaults filled in. */
export interface ClientConfig extends Omit<ProviderConfig, 'provider'> {
  /** The enabled providers. The first decides the settings that an app has only once, such as its zone. */
  readonly providers: readonly ProviderConfig[];
  readonly ruleOf: RuleOf;
  readonly http: HttpOptions;
  readonly reportCalls: boolean;
  readonly lanes: boolean;
}

/** Users write one flat object, and each part of the client reads its own keys. */
export async function resolveConfig(
  given: unknown,
  enabling: unknown,
  variables: Variables,
): Promise<ClientConfig> {
  const parts = [SwitchOptions, GeneralOptions, RegistrationOptions, LookupOptions, EurekaOptions];
  const stated = [...statedValues(given, parts.flatMap(keysOf), '')];
  const partFor = (Schema: new () => object): object =>
    Object.fromEntries(stated.filter(([key]) => keysOf(Schema).includes(key)));

  const general = readOptions(GeneralOptions, partFor(GeneralOptions), NO_ENVIRONMENT);
  const [stray] = Object.keys(partFor(EurekaOptions));
  refuseIf(
    Boolean(general.provider && stray),
    `${stray} is Eureka's, so beside provider it goes inside eureka()`,
  );
  const resolveFor = async (provider: DiscoveryProvider): Promise<ProviderConfig> => {
    const environment = new Environment(variables, namingOf(provider));
    return {
      provider,
      enabled: isEnabled(partFor(SwitchOptions), environment),
      registration: await resolveRegistration(partFor(RegistrationOptions), enabling, environment),
      lookup: resolveLookup(partFor(LookupOptions), environment),
    };
  };
  const listed = general.provider ?? shorthandProvider(partFor(EurekaOptions), new Environment(variables));
  const all = await Promise.all([listed].flat().map(resolveFor));
  const providers = all.filter(({ enabled }) => enabled);
  const { enabled, registration, lookup } = (providers[0] ?? all[0]) as ProviderConfig;
  return {
    enabled,
    registration,
    lookup,
    providers,
    ruleOf: rulesFromOptions(resolveBalancing(general.balancing ?? {}), registration.instance.zone),
    http: resolveHttp(general.http ?? {}),
    reportCalls: general.reportCalls ?? true,
    lanes: general.lanes ?? false,
  };
}

/** As in Spring, any switch that is off turns the provider off. */
function isEnabled(given: SwitchOptions, environment: Environment): boolean {
  const { enabled } = readOptions(SwitchOptions, given, NO_ENVIRONMENT);
  const isOff = (name: string): boolean => flag.parse(environment.find([name])?.text ?? '') === false;
  if (enabled !== undefined) return enabled;
  if (environment.namesOf('enabled', SWITCHES).some(isOff)) return false;
  return readOptions(SwitchOptions, {}, environment).enabled ?? true;
}

/** The provider for an app that names none. Its options are checked at once, even if the client is disabled. */
function shorthandProvider(options: object, environment: Environment): SpringProvider {
  const config = resolveEurekaConfig(options, environment);
  return { isEureka: true, connect: (instance) => connectToEureka(config, instance) };
}
