import type { ServiceInstance } from '../instances/service-instance.js';
import type { LookupFailure } from '../lookup/watch.js';
import { Endpoint } from './endpoint.js';
import { type Choice, type ChoiceOptions, NoInstanceError } from './load-balancer.js';
import { hasMetadata, type ServiceRules } from './service-rules.js';
import { STRATEGIES, type Strategy, weightOf } from './strategies.js';

/** Narrows one service's instances step by step, and lets the strategy pick from what is left. */
export class ServicePool {
  private readonly strategy: Strategy;
  private endpoints: Endpoint[] = [];

  constructor(
    private readonly serviceId: string,
    private readonly rules: ServiceRules,
    private readonly ownZone: string | undefined,
    private readonly lookupFailure: () => LookupFailure | undefined,
  ) {
    this.strategy = typeof rules.strategy === 'function' ? rules.strategy : STRATEGIES[rules.strategy]();
  }

  choose(instances: readonly ServiceInstance[], { key, metadata, filter, avoid }: ChoiceOptions): Choice {
    this.track(instances);
    const required = { ...this.rules.metadata, ...metadata };
    const conditions = Object.entries(required);
    const isAvoided = ({ instance }: Endpoint): boolean =>
      avoid?.some(({ uri }) => uri === instance.uri) ?? false;
    let left = this.endpoints.filter(
      ({ instance }) => hasMetadata(instance, conditions) && (!filter || filter(instance)),
    );
    // Weight 0 comes before every preference. What the call has tried is still listed, even if `filter` now refuses it.
    if (
      this.rules.strategy === 'weighted' &&
      (left.some(hasWeight) || this.endpoints.filter(isAvoided).some(hasWeight))
    )
      left = left.filter(hasWeight);
    if (left.length === 0) throw new NoInstanceError(this.serviceId, required, this.lookupFailure());

    const now = performance.now();
    if (avoid?.length) left = preferring(left, (endpoint) => !isAvoided(endpoint));
    left = preferring(left, (endpoint) => endpoint.isInRotation(now));
    if (this.rules.preferSameZone && this.ownZone)
      left = preferring(left, ({ instance }) => instance.zone === this.ownZone);

    const picked = this.strategy(left, key);
    const chosen = left.find((endpoint) => endpoint === picked);
    if (!chosen)
      throw new TypeError(`The balancing strategy for ${this.serviceId} must return one of its candidates`);
    return chosen.begin();
  }

  /** Instances are immutable, so the usual case, that nothing has changed, is a comparison of references. */
  private track(instances: readonly ServiceInstance[]): void {
    const { endpoints } = this;
    if (
      instances.length === endpoints.length &&
      instances.every((instance, index) => instance === endpoints[index]?.instance)
    )
      return;

    const identity = ({ instanceId, uri }: ServiceInstance): string => `${uri} ${instanceId}`;
    const known = new Map(endpoints.map((endpoint) => [identity(endpoint.instance), endpoint]));
    this.endpoints = instances.map((instance) => {
      const endpoint = known.get(identity(instance)) ?? new Endpoint(instance, this.rules);
      endpoint.instance = instance;
      return endpoint;
    });
  }
}

function hasWeight({ instance }: Endpoint): boolean {
  return weightOf(instance) > 0;
}

/** A preference never leaves nothing: a poor instance is better than none. */
function preferring(endpoints: Endpoint[], isPreferred: (endpoint: Endpoint) => boolean): Endpoint[] {
  const preferred = endpoints.filter(isPreferred);
  return preferred.length > 0 ? preferred : endpoints;
}
