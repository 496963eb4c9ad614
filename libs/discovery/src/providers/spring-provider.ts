import type { SpringNames } from '../options/environment.js';
import type { DiscoveryProvider } from './provider.js';

/** A provider of this package whose registry has a Spring starter other than Eureka's. */
export interface SpringProvider extends DiscoveryProvider {
  /** What that starter calls the client's own options. Variables of these names hold for this provider alone. */
  readonly springNames: SpringNames;
}
