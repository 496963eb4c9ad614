import type { Naming, SpringNames } from '../options/environment.js';
import { RECORD_PREFIX } from '../options/record-variables.js';
import type { DiscoveryProvider } from './provider.js';

const OF_EUREKAS_CLIENT = /^eureka\.client\./;
const OF_EUREKAS_METADATA_AND_LEASE = /^eureka\.instance\.(metadata-map|lease-)/;

/** A provider of this package whose registry has a Spring starter other than Eureka's. */
export interface SpringProvider extends DiscoveryProvider {
  /** What that starter calls the client's own options. Variables of these names hold for this provider alone. */
  readonly springNames: SpringNames;
}

export interface EurekaProvider extends DiscoveryProvider {
  readonly isEureka: true;
}

/**
 * Another registry shares only those of Eureka's variables that describe the instance. One with a starter has
 * its own for metadata and timing too.
 */
export function namingOf({
  isEureka,
  springNames,
}: DiscoveryProvider & Partial<SpringProvider & EurekaProvider>): Naming {
  const isShared = (name: string): boolean =>
    !OF_EUREKAS_CLIENT.test(name) && !(springNames && OF_EUREKAS_METADATA_AND_LEASE.test(name));
  return (option, declared) => {
    if (isEureka) return declared;
    if (option.startsWith(RECORD_PREFIX)) return [];
    return [...(springNames?.[option] ?? []), ...declared.filter(isShared)];
  };
}
