import type { Naming } from '../options/environment.js';
import { RECORD_PREFIX } from '../options/record-variables.js';
import type { DiscoveryProvider } from './provider.js';

const EUREKA_CLIENT = /^eureka\.client\./;
const EUREKA_METADATA_AND_LEASE = /^eureka\.instance\.(metadata-map|lease-)/;

/** Spring's names for options, by the option's path. */
export type SpringNames = Readonly<Record<string, readonly string[]>>;

/** A provider of this package, which knows what Spring's starter for its registry calls the client's options. */
export interface SpringProvider extends DiscoveryProvider {
  /** Eureka's names are the ones that the options declare. */
  readonly isEureka?: true;
  /** The names in another starter. Variables of these names apply to this provider alone. */
  readonly springNames?: SpringNames;
}

/**
 * A provider for another registry reads only those of Eureka's variables that describe the instance. If its registry
 * has a Spring starter, it also passes over Eureka's variables for metadata and the lease, as the starter has its own.
 */
export function namingOf({ isEureka, springNames }: SpringProvider): Naming {
  const isShared = (name: string): boolean =>
    !EUREKA_CLIENT.test(name) && !(springNames && EUREKA_METADATA_AND_LEASE.test(name));
  return (option, declared) => {
    if (isEureka) return declared;
    if (option.startsWith(RECORD_PREFIX)) return [];
    return [...(springNames?.[option] ?? []), ...declared.filter(isShared)];
  };
}
