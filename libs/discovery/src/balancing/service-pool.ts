import type { Clock } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { InspectedInstance, Standing } from './balancer-inspector.js';
import { Endpoint, type EndpointOwner } from './endpoint.js';
import type { ChoiceOptions } from './load-balancer.js';
import { buildPicker, candidates, eligible, type InstanceFilter } from './picker.js';
import type { ServiceRule } from './service-rule.js';
import type { ServiceSnapshot } from './service-source.js';
import { type Picker, type Strategy, strategyOf } from './strategies.js';

/** A call's metadata can come from the app's own callers, so the pickers that are kept for it are limited. */
const MAX_PICKERS = 64;

const pureFilters = new WeakSet<InstanceFilter>();
const ANY_INSTANCE = pureFilter(() => true);

/** Marks a filter that always gives the same answer for an instance, so that its calls can share a picker. */
export function pureFilter(filter: InstanceFilter): InstanceFilter {
  pureFilters.add(filter);
  return filter;
}

/** One service's endpoints and their pickers. A picker lasts until the list, the rule or an endpoint's standing changes. */
export class ServicePool implements EndpointOwner {
  private instances: readonly ServiceInstance[] = [];
  private endpoints: Endpoint[] = [];
  private strategy: Strategy;
  /** By the call's filter, and then by its metadata. */
  private pickers = new WeakMap<InstanceFilter, Map<string, Picker<Endpoint> | undefined>>();
  private pickersExpireAt = -Infinity;

  constructor(
    readonly clock: Clock,
    public rule: ServiceRule,
    readonly onSetAside: EndpointOwner['onSetAside'],
  ) {
    this.strategy = strategyOf(rule.strategy);
  }

  update({ instances, rule }: ServiceSnapshot): void {
    if (rule !== this.rule) this.setRule(rule);
    if (instances !== this.instances) this.setInstances(instances);
  }

  /** Gives `undefined` if no instance meets the conditions. */
  pickerFor(conditions: ChoiceOptions): Picker<Endpoint> | undefined {
    if (this.clock.monotonicMs() >= this.pickersExpireAt) this.resetPickers();

    const { filter = ANY_INSTANCE, metadata, avoid } = conditions;
    const build = (): Picker<Endpoint> | undefined =>
      buildPicker(this.endpoints, this.rule, conditions, this.strategy);
    if (avoid?.length || !pureFilters.has(filter)) return build();
    let byMetadata = this.pickers.get(filter);
    if (!byMetadata || byMetadata.size > MAX_PICKERS) this.pickers.set(filter, (byMetadata = new Map()));
    const key = metadata ? JSON.stringify(Object.entries(metadata)) : '';
    if (!byMetadata.has(key)) byMetadata.set(key, build());
    return byMetadata.get(key);
  }

  inspect(service: string): InspectedInstance[] {
    const { endpoints, rule } = this;
    const allowed = new Set(eligible(endpoints, rule, {}));
    const chosen = new Set(candidates(endpoints, rule, {}));
    const standingOf = (endpoint: Endpoint): Standing => {
      if (endpoint.isSetAside) return 'set-aside';
      if (!allowed.has(endpoint)) return 'excluded';
      return chosen.has(endpoint) ? 'in-rotation' : 'other-zone';
    };
    return endpoints.map((endpoint) => {
      const { instance, callsInFlight, latencyMs, successRate } = endpoint;
      return { service, instance, standing: standingOf(endpoint), callsInFlight, latencyMs, successRate };
    });
  }

  expirePickers(): void {
    this.pickersExpireAt = -Infinity;
  }

  /** The next pickers hold until an endpoint that is set aside is due its trial. */
  private resetPickers(): void {
    const now = this.clock.monotonicMs();
    this.pickers = new WeakMap();
    this.pickersExpireAt = this.endpoints.reduce(
      (first, { trialAt }) => (trialAt > now ? Math.min(first, trialAt) : first),
      Infinity,
    );
  }

  private setRule(rule: ServiceRule): void {
    if (rule.strategy !== this.rule.strategy) this.strategy = strategyOf(rule.strategy);
    this.rule = rule;
    this.expirePickers();
  }

  /**
   * The cache gives the same array until it changes. Any other client gives a new one at each call, and may have changed
   * an instance in place. An instance keeps its ratings for as long as it keeps its id and address.
   */
  private setInstances(instances: readonly ServiceInstance[]): void {
    const before = this.instances;
    this.instances = instances;
    this.expirePickers();
    if (instances.length === before.length && instances.every((one, index) => one === before[index])) return;

    const identity = ({ instanceId, uri }: ServiceInstance): string => `${uri} ${instanceId}`;
    const former = this.endpoints;
    const known = new Map(former.map((endpoint) => [identity(endpoint.instance), endpoint]));
    this.endpoints = instances.map((instance) => {
      const endpoint = known.get(identity(instance)) ?? new Endpoint(instance, this);
      endpoint.instance = instance;
      return endpoint;
    });
    const kept = new Set(this.endpoints);
    for (const endpoint of former) if (!kept.has(endpoint)) endpoint.unlist();
  }
}
