import type { Endpoint } from '../../balancing/endpoint.js';
import type { CandidateSet, Route } from '../../balancing/route.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import { EndpointGroup, type GroupSetup } from './endpoint-group.js';
import type { GrpcCall } from './service-channel.js';

/** Gives the route that passes over these instances while there are others. */
type RouteAvoiding = (avoid?: readonly ServiceInstance[]) => Route<Endpoint> | undefined;

/**
 * Keeps a group of connections for each set of a route. While a set cannot be reached, calls take the route that a
 * retry would, to another zone or another group of the split. The set goes on connecting, and so wins its calls back.
 */
export class ConnectedRoute {
  private byName = new Map<string, EndpointGroup>();
  private readonly bySet = new WeakMap<CandidateSet<Endpoint>, EndpointGroup>();
  private first: Route<Endpoint> | undefined;
  private active: Route<Endpoint> | undefined;

  constructor(
    private readonly setup: GroupSetup,
    private readonly routeAvoiding: RouteAvoiding,
  ) {}

  get isOutdated(): boolean {
    return this.first !== this.routeAvoiding();
  }

  get groups(): Iterable<EndpointGroup> {
    return this.byName.values();
  }

  get activeGroups(): EndpointGroup[] {
    return this.active?.sets.flatMap((set) => this.bySet.get(set) ?? []) ?? [];
  }

  /** A retry or a hedge that has tried all of its set goes to another that is connected. */
  groupFor({ key, tried }: GrpcCall): EndpointGroup | undefined {
    const hasUntried = ({ items }: CandidateSet<Endpoint>): boolean =>
      items.some(({ instance }) => !tried.includes(instance));
    const drawn = this.active?.choose(key);
    const set = drawn && hasUntried(drawn) ? drawn : (this.active?.sets.find(hasUntried) ?? drawn);
    return set && this.bySet.get(set);
  }

  review(): void {
    const before = this.byName;
    this.byName = new Map();
    const unreachable = new Set<ServiceInstance>();
    const isWorthTrying = ({ items }: CandidateSet<Endpoint>): boolean =>
      items.some(({ instance }) => !unreachable.has(instance));

    this.active = this.first = this.routeAvoiding();
    for (let detour = 0; this.active; detour++) {
      const failing = this.active.sets.filter((set) => this.connect(set, detour, before).isFailing);
      if (failing.length === 0) break;
      const isNews = failing.some(isWorthTrying);
      for (const { instance } of failing.flatMap(({ items }) => items)) unreachable.add(instance);
      this.active = this.routeAvoiding([...unreachable]);
      if (isNews && this.active?.sets.some(isWorthTrying)) continue;
      // Nothing can be reached, so calls wait for the instances that they should have gone to, or fail with their error.
      this.active = this.first;
      break;
    }
    for (const [name, group] of before) if (!this.byName.has(name)) group.stop();
  }

  stop(): void {
    for (const group of this.groups) group.stop();
  }

  /** A set takes over the group of its forerunner in the same place, so that the group's policy keeps its state. */
  private connect(
    set: CandidateSet<Endpoint>,
    detour: number,
    before: ReadonlyMap<string, EndpointGroup>,
  ): EndpointGroup {
    const name = `${detour} ${set.group} ${set.tier}`;
    const group = before.get(name) ?? new EndpointGroup(this.setup);
    this.byName.set(name, group);
    this.bySet.set(set, group);
    group.update(set.items);
    return group;
  }
}
