import type { Outcome } from './outcome.js';

/** Names can come from an app's own callers. So of those that have never led to an instance, only so many are told apart. */
export class ServiceNames {
  private readonly unreached = new Set<string>();

  /** The services of which an instance has been tried. */
  readonly reached: Set<string> = new Set();

  constructor(private readonly maxUnreached: number) {}

  /** Gives `undefined` for a name that is one too many. */
  of({ service, instance }: Outcome): string | undefined {
    const { reached, unreached } = this;
    if (reached.has(service)) return service;
    if (instance) reached.add(service);
    else if (unreached.size < this.maxUnreached) unreached.add(service);
    return instance || unreached.has(service) ? service : undefined;
  }
}
