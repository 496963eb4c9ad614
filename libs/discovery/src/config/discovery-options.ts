import { flag, isPlainObject, satisfying } from '@rookery/support';
import type { BalancingOptions } from '../balancing/balancing-options.js';
import type { HttpOptions } from '../http/http-options.js';
import type { LookupOptions } from '../lookup/lookup-options.js';
import type { InstanceOptions } from '../options/instance-options.js';
import { object } from '../options/option-types.js';
import type { OrStrings } from '../options/or-strings.js';
import { Option } from '../options/schema.js';
import type { EurekaOptions } from '../providers/eureka/eureka-options.js';
import type { DiscoveryProvider } from '../providers/provider.js';
import type { RegistrationOptions } from '../registration/registration-options.js';

const providers = satisfying('a provider, such as eureka() gives, or a list of one or more', (value) => {
  const list: unknown[] = [value].flat();
  return list.length > 0 && list.every((one) => isPlainObject(one) && typeof one.connect === 'function');
});

export const SWITCHES: readonly string[] = ['eureka.client.enabled', 'spring.cloud.discovery.enabled'];

export class SwitchOptions {
  /** With `false` nothing is registered or fetched, and lookups find nothing. Default: `true`. */
  @Option(flag, { spring: SWITCHES })
  readonly enabled?: boolean;
}

export class GeneralOptions {
  /**
   * The kind of registry. With a list, the app registers in each, and finds the instances of all.
   * Default: `eureka()`, which then takes its options from this same object.
   */
  @Option(providers, { isSecret: true })
  readonly provider?: DiscoveryProvider | readonly DiscoveryProvider[];

  /** How `LoadBalancer` and `ServiceHttp` choose an instance. */
  @Option(object)
  readonly balancing?: BalancingOptions;

  /** How `ServiceHttp` and `HttpService` call an instance. */
  @Option(object, { isSecret: true })
  readonly http?: HttpOptions;

  /** Tells a Rookery registry how many calls this app makes to each service, and how they go. Default: `true`. */
  @Option(flag)
  readonly reportCalls?: boolean;

  /** Takes the lane from each request's `baggage`, and keeps the calls that it causes in that lane. Default: `false`. */
  @Option(flag)
  readonly lanes?: boolean;
}

/** What is left out comes from the environment, under Spring's names, and then from the defaults. */
export interface DiscoveryOptions
  extends SwitchOptions, GeneralOptions, RegistrationOptions, LookupOptions, EurekaOptions {}

type InstanceInput = OrStrings<InstanceOptions>;

/** `DiscoveryOptions`, with strings such as `'3000'`, `'false'` and `'http://a/eureka,http://b/eureka'` allowed. */
export interface DiscoveryOptionsInput extends OrStrings<Omit<DiscoveryOptions, 'instance' | 'provider'>> {
  readonly provider?: DiscoveryOptions['provider'];
  readonly instance?: InstanceInput | (() => InstanceInput | Promise<InstanceInput>);
}
