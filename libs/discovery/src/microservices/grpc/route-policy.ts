import type { experimental, LoadBalancingConfig } from '@grpc/grpc-js';
import { serviceSuffix } from '../../calls/call-errors.js';
import { ConnectedRoute } from './connected-route.js';
import type { EndpointList, GroupSetup } from './endpoint-group.js';
import { type Grpc, warnOfGrpc } from './load-grpc.js';
import { ServiceChannel } from './service-channel.js';

export const POLICY: string = 'rookery_routes';

const NO_PICK = { subchannel: null, status: null, onCallStarted: null, onCallEnded: null };

export interface PolicyJson {
  readonly childPolicy: LoadBalancingConfig;
}

class PolicyConfig implements experimental.TypedLoadBalancingConfig {
  constructor(readonly json: PolicyJson) {}

  static createFromJson(json: PolicyJson): PolicyConfig {
    return new PolicyConfig(json);
  }

  getLoadBalancerName(): string {
    return POLICY;
  }

  toJsonObject(): object {
    return { [POLICY]: this.json };
  }
}

type PolicyArguments = GroupSetup['constructorArguments'];

/**
 * Routes each call as the other transports do, and leaves the choice within a set to one of grpc-js's policies. With
 * no instance it fails calls at once, where those policies would queue them, or keep to an instance that has left.
 */
class RoutePolicy {
  /** By lane. A lane's connections are made at its first call. */
  private readonly routes = new Map<string | undefined, ConnectedRoute>();
  private state: { readonly channel: ServiceChannel; readonly setup: GroupSetup } | undefined;
  private isReportDue = false;

  constructor(
    private readonly grpc: Grpc,
    private readonly given: PolicyArguments,
  ) {}

  /** The list is always empty. It only says that the channel has news. */
  updateAddressList(list: EndpointList, { json }: PolicyConfig, ...rest: unknown[]): boolean {
    const { grpc, given } = this;
    // Some versions of grpc-js give the channel's options to the constructor, and others with each list.
    const channel = [...given, ...rest].map((options) => ServiceChannel.in(options)).find(Boolean);
    if (!channel) {
      warnOfGrpc("the channel's options for a policy");
      return false;
    }
    this.state ??= {
      channel,
      setup: {
        grpc,
        clock: channel.caller.clock,
        constructorArguments: given,
        updateArguments: rest,
        wrapsLists: !Array.isArray(list),
        childPolicy: grpc.experimental.parseLoadBalancingConfig(json.childPolicy),
        onChange: () => this.reportSoon(),
      },
    };
    this.report();
    return true;
  }

  exitIdle(): void {
    for (const { groups } of this.routes.values()) for (const { child } of groups) child.exitIdle();
  }

  resetBackoff(): void {
    for (const { groups } of this.routes.values()) for (const { child } of groups) child.resetBackoff();
  }

  destroy(): void {
    for (const route of this.routes.values()) route.stop();
    this.routes.clear();
    this.state = undefined;
  }

  getTypeName(): string {
    return POLICY;
  }

  /** A group may change its state in the middle of a review or a pick, which a report would begin anew. */
  private reportSoon(): void {
    if (this.isReportDue) return;
    this.isReportDue = true;
    queueMicrotask(() => {
      this.isReportDue = false;
      this.report();
    });
  }

  /** Brings the routes up to date, and has grpc-js pick again for the calls that wait. */
  private report(): void {
    if (!this.state) return;
    const { channel } = this.state;
    for (const [lane, route] of this.routes) {
      if (channel.existingLane(lane) === lane) route.review();
      else if (this.routes.delete(lane)) route.stop();
    }
    const { READY, CONNECTING, IDLE, TRANSIENT_FAILURE } = this.grpc.connectivityState;
    const states = this.routeIn(undefined)?.activeGroups.map(({ latest }) => latest) ?? [];
    const best = [READY, CONNECTING, IDLE].find((state) =>
      states.some((one) => (one?.[0] ?? IDLE) === state),
    );
    const problem = best === undefined ? (states[0]?.[2] ?? channel.explainEmpty(undefined)) : null;
    this.given[0].updateState(
      best ?? TRANSIENT_FAILURE,
      { pick: (args) => this.pick(channel, args) },
      problem,
    );
  }

  private routeIn(lane: string | undefined): ConnectedRoute | undefined {
    if (!this.state) return undefined;
    const { channel, setup } = this.state;
    const route =
      this.routes.get(lane) ?? new ConnectedRoute(setup, (avoid) => channel.routeFor(lane, avoid));
    this.routes.set(lane, route);
    if (route.isOutdated) {
      route.review();
      this.reportSoon();
    }
    return route;
  }

  private pick(channel: ServiceChannel, args: experimental.PickArgs): experimental.PickResult {
    const { PickResultType, UnavailablePicker } = this.grpc.experimental;
    const wait = (): experimental.PickResult => ({ ...NO_PICK, pickResultType: PickResultType.QUEUE });
    const call = channel.callOf(args);
    if (!this.state || channel.isLookingUp(call.lane)) return wait();
    const group = this.routeIn(channel.existingLane(call.lane))?.groupFor(call);
    call.hasInstance = group !== undefined;
    if (!group) return new UnavailablePicker({ details: channel.explainEmpty(call.lane) }).pick(args);

    const picked = group.latest?.[1].pick(args) ?? wait();
    const { status } = picked;
    if (!status) return channel.observePick(picked, call, group.endpointOf(picked));
    // grpc-js says only which address it could not reach.
    const details = status.details + serviceSuffix(channel.settings.service);
    return { ...picked, status: { ...status, details } };
  }
}

export function registerRoutePolicy(grpc: Grpc): void {
  class Policy extends RoutePolicy {
    constructor(...given: PolicyArguments) {
      super(grpc, given);
    }
  }
  type Registered = Parameters<typeof grpc.experimental.registerLoadBalancerType>[1];
  grpc.experimental.registerLoadBalancerType(POLICY, Policy as unknown as Registered, PolicyConfig);
}
