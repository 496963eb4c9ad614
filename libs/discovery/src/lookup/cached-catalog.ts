import type { Clock } from '@rookery/support';
import type { Backup } from './backup.js';
import type { RegistryWatches } from './registry-watches.js';
import { WatchGroup } from './watch-group.js';

/** The names of the services in all registries. */
export class CachedCatalog {
  private readonly listed = new Map<RegistryWatches, readonly string[]>();

  readonly watches: WatchGroup<string>;

  constructor(
    clock: Clock,
    private readonly backup: Backup,
    registries: readonly RegistryWatches[],
  ) {
    this.watches = new WatchGroup<string>(clock, registries, {
      keyOf: String,
      isUseful: () => true,
      watchIn: (registry, list) => registry.ofServices(list),
      onChange: (registry, names) => this.listed.set(registry, names),
    });
  }

  get names(): string[] {
    const names = this.watches.isUnknown ? this.backup.serviceIds() : [...this.listed.values()].flat();
    return [...new Set(names)].sort();
  }
}
