import { groupOf, laneOf, type SplitGroup } from '@rookery/protocol';
import { type Clock, quote } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { InspectedInstance, Standing } from './balancer-inspector.js';
import { eligible } from './eligible.js';
import { Endpoint, type EndpointOwner } from './endpoint.js';
import { updateIntakes } from './intake.js';
import { type ChoiceOptions, NoInstanceError } from './load-balancer.js';
import { PeerGroup } from './outlier-detector.js';
import { buildPicker, type InstanceFilter } from './picker.js';
import { planRoute, type Route } from './route.js';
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

interface Plan {
  readonly route: Route<Endpoint> | undefined;
  picker?: Picker<Endpoint>;
}

/** One service's endpoints and their pickers. A picker lasts until the list, the rule or an endpoint's standing changes. */
export class ServicePool implements EndpointOwner {
  private instances: readonly ServiceInstance[] = [];
  private upSince: ServiceSnapshot['upSince'];
  private endpoints: Endpoint[] = [];
  private peerGroups = new Map<string, PeerGroup>();
  private lanes = new Set<string | undefined>();
  /** One for each tier. If tiers shared their turns, an instance that is seldom offered would always be next. */
  private strategies: Strategy[] = [];
  /** By the call's filter, and then by its lane and metadata. */
  private plans = new WeakMap<InstanceFilter, Map<string, Plan>>();
  private plansExpireAt = -Infinity;

  constructor(
    readonly clock: Clock,
    public rule: ServiceRule,
    readonly onSetAside: EndpointOwner['onSetAside'],
  ) {}

  update({ instances, rule, upSince }: ServiceSnapshot): void {
    if (rule === this.rule && instances === this.instances && upSince === this.upSince) return;
    if (rule.strategy !== this.rule.strategy) this.strategies = [];
    this.rule = rule;
    this.upSince = upSince;
    this.setInstances(instances);
    this.regroup();
    this.expirePickers();
  }

  /** Whether an instance is in this lane, or is in a group that names it. */
  hasLane(lane: string | undefined): lane is string {
    return lane !== undefined && this.lanes.has(lane);
  }

  /** Gives the same object for as long as nothing changes, and `undefined` if no instance meets the conditions. */
  routeFor(conditions: ChoiceOptions): Route<Endpoint> | undefined {
    return this.planFor(conditions).route;
  }

  /** Gives `undefined` if no instance meets the conditions. */
  pickerFor(conditions: ChoiceOptions): Picker<Endpoint> | undefined {
    const plan = this.planFor(conditions);
    return (plan.picker ??= plan.route && buildPicker(plan.route, this.strategyOfTier));
  }

  /** Says which of the call's conditions no instance meets. */
  noInstanceError(
    service: string,
    { metadata, instanceId, lane }: ChoiceOptions,
    failure: { readonly cause: unknown } | undefined,
  ): NoInstanceError {
    if (this.endpoints.length === 0) return new NoInstanceError(service, {}, failure);
    const isAskedFor = instanceId !== undefined || this.hasLane(lane);
    const where = [
      instanceId !== undefined && `with the id ${quote(instanceId)}`,
      this.hasLane(lane) && `in the lane ${quote(lane)}`,
      !isAskedFor &&
        this.endpoints.some((endpoint) => this.groupOf(endpoint)?.percent === 0) &&
        'outside the groups that its split gives 0%',
    ];
    const required = { ...this.rule.metadata, ...metadata };
    return new NoInstanceError(service, required, failure, where.filter(Boolean).join(' '));
  }

  inspect(service: string): InspectedInstance[] {
    const { endpoints, rule } = this;
    const allowed = new Set(eligible(endpoints, rule, {}));
    const sets = this.routeFor({})?.sets ?? [];
    const [chosen, groups] = [new Set(sets.flatMap(({ items }) => items)), sets.map(({ group }) => group)];
    const standingOf = (endpoint: Endpoint): Standing => {
      if (endpoint.rotation.isSetAside) return 'set-aside';
      if (chosen.has(endpoint)) return 'in-rotation';
      const group = rule.traffic.split?.findIndex((one) => one === this.groupOf(endpoint)) ?? -1;
      return allowed.has(endpoint) && groups.includes(group) ? 'other-zone' : 'excluded';
    };
    return endpoints.map((endpoint) => {
      const { instance, callsInFlight, latencyMs, successRate, intake } = endpoint;
      const standing = standingOf(endpoint);
      return { service, instance, standing, callsInFlight, latencyMs, successRate, intake };
    });
  }

  expirePickers(): void {
    this.plansExpireAt = -Infinity;
  }

  private readonly strategyOfTier = (tier: number): Strategy =>
    (this.strategies[tier] ??= strategyOf(this.rule.strategy));

  private groupOf({ instance }: Endpoint): SplitGroup | undefined {
    return groupOf(instance.metadata, this.rule.traffic);
  }

  private planFor(conditions: ChoiceOptions): Plan {
    if (this.clock.monotonicMs() >= this.plansExpireAt) this.resetPlans();

    const { filter = ANY_INSTANCE, metadata, instanceId, lane, avoid } = conditions;
    const make = (): Plan => ({ route: planRoute(this.endpoints, this.rule, conditions) });
    if (avoid?.length || instanceId !== undefined || !pureFilters.has(filter)) return make();
    let plans = this.plans.get(filter);
    if (!plans || plans.size > MAX_PICKERS) this.plans.set(filter, (plans = new Map()));
    // A call in a lane that does not exist is an ordinary one, and shares its picker.
    const key = (metadata ? JSON.stringify(Object.entries(metadata)) : '') + (this.hasLane(lane) ? lane : '');
    let plan = plans.get(key);
    if (!plan) plans.set(key, (plan = make()));
    return plan;
  }

  /** The next plans hold until an intake is due to rise, or an endpoint that is set aside is due its trial. */
  private resetPlans(): void {
    const now = this.clock.monotonicMs();
    this.plans = new WeakMap();
    this.plansExpireAt = this.endpoints.reduce(
      (first, { rotation: { trialAt } }) => (trialAt > now ? Math.min(first, trialAt) : first),
      now + updateIntakes(this.endpoints, this.rule, this.upSince, now),
    );
  }

  /** A group keeps its counts when its share changes. */
  private regroup(): void {
    const before = this.peerGroups;
    for (const group of before.values()) group.members = [];
    this.peerGroups = new Map();
    this.lanes = new Set();
    for (const endpoint of this.endpoints) {
      const [lane, group] = [laneOf(endpoint.instance), this.groupOf(endpoint)];
      const name = lane ?? (group ? JSON.stringify(group.metadata) : '');
      const peers = this.peerGroups.get(name) ?? before.get(name) ?? new PeerGroup();
      this.peerGroups.set(name, peers);
      this.lanes.add(lane ?? group?.lane);
      endpoint.lane = lane;
      endpoint.rotation.join(peers);
    }
  }

  /**
   * The cache gives the same array until it changes. Any other client gives a new one at each call, and may have changed
   * an instance in place. An instance keeps its ratings for as long as it keeps its id and address.
   */
  private setInstances(instances: readonly ServiceInstance[]): void {
    const before = this.instances;
    this.instances = instances;
    if (instances.length === before.length && instances.every((one, index) => one === before[index])) return;

    const identity = ({ instanceId, uri }: ServiceInstance): string => `${uri} ${instanceId}`;
    // Most instances are the very objects that they were, and those are quicker to match than identities.
    const unmatched = new Map(this.endpoints.map((endpoint) => [endpoint.instance, endpoint]));
    const unchanged = instances.map((instance) => unmatched.get(instance));
    for (const instance of instances) unmatched.delete(instance);
    const known = new Map([...unmatched].map(([instance, endpoint]) => [identity(instance), endpoint]));
    this.endpoints = instances.map((instance, index) => {
      const endpoint = unchanged[index] ?? known.get(identity(instance)) ?? new Endpoint(instance, this);
      unmatched.delete(endpoint.instance);
      endpoint.instance = instance;
      return endpoint;
    });
    for (const endpoint of unmatched.values()) endpoint.unlist();
  }
}
