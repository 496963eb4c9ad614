import type { Naming } from '../options/environment.js';
import { RECORD_PREFIX } from '../options/record-variables.js';
import type { DiscoveryProvider } from './provider.js';

const EUREKA_CLIENT = /^eureka\.client\./;
const EUREKA_METADATA_AND_LEASE = /^eureka\.instance\.(metadata-map|lease-)/;

/** Spring's names for options, by the option's path. */
export type SpringNames = Readonly<Record<string, readonly string[]>>;

/** A provider of this package whose registry has a Spring starter other than Eureka's. */
export interface SpringProvider extends DiscoveryProvider {
  /** What that starter calls the client's own options. Variables of these names hold for this provider alone. */
  readonly springNames: SpringNames;
}

export interface EurekaProvider extends DiscoveryProvider {
  readonly isEureka: true;
}

/**
 * A provider for another registry reads only those of Eureka's variables that describe the instance. If its registry
 * has a Spring starter, it also passes over Eureka's variables for metadata and the lease, as the starter has its own.
 */
export function namingOf(provider: DiscoveryProvider & Partial<SpringProvider & EurekaProvider>): Naming {
  const { isEureka, springNames } = provider;
  const isShared = (name: string): boolean =>
    !EUREKA_CLIENT.test(name) && !(springNames && EUREKA_METADATA_AND_LEASE.test(name));
  return (option, declared) => {
    if (isEureka) return declared;
    if (option.startsWith(RECORD_PREFIX)) return [];
    return [...(springNames?.[option] ?? []), ...declared.filter(isShared)];
  };
}
