import type { experimental, LoadBalancingConfig } from '@grpc/grpc-js';
import { systemClock, type Timer } from '@rookery/support';
import { NoInstanceError } from '../../balancing/load-balancer.js';
import { serviceSuffix } from '../../calls/call-errors.js';
import { EndpointGroup, type EndpointList, type GroupState, type Update } from './endpoint-group.js';
import { type Grpc, warnOfGrpc } from './load-grpc.js';
import { ServiceChannel } from './service-channel.js';

export const POLICY: string = 'rookery_zones';

/** How long calls wait for a connection in their own zone. */
const FAIL_OVER_MS = 1000;

export interface PolicyJson {
  readonly childPolicy: LoadBalancingConfig;
  readonly service: string;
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

type PolicyArguments = [experimental.ChannelControlHelper, ...unknown[]];

/**
 * Uses the preferred endpoints while one of them can be reached, and the others only meanwhile. With no endpoint
 * it fails calls at once, where grpc-js's policies would queue them, or keep to an instance that has left.
 */
class ZonePolicy {
  private readonly helper: experimental.ChannelControlHelper;
  private readonly preferred: EndpointGroup;
  private readonly others: EndpointGroup;
  private update: Update | undefined;
  private service = '';
  private channel: ServiceChannel | undefined;
  private failOverTimer: Timer | undefined;
  private hasFailedOver = false;

  constructor(
    private readonly grpc: Grpc,
    private readonly given: PolicyArguments,
  ) {
    [this.helper] = given;
    this.preferred = new EndpointGroup(grpc, given, true, () => this.review());
    this.others = new EndpointGroup(grpc, given, false, () => this.report());
  }

  updateAddressList(list: EndpointList, { json }: PolicyConfig, ...rest: unknown[]): boolean {
    this.service = json.service;
    // Some versions of grpc-js give the channel's options to the constructor, and others with each list.
    this.channel = [...this.given, ...rest].map((options) => ServiceChannel.in(options)).find(Boolean);
    if (!this.channel)
      warnOfGrpc(
        "the channel's options for a policy",
        'A failed call cannot say that the registry is at fault.',
      );
    this.update = {
      list,
      childPolicy: this.grpc.experimental.parseLoadBalancingConfig(json.childPolicy),
      rest,
    };
    if (this.hasFailedOver) this.others.update(this.update);
    this.preferred.update(this.update);
    this.review();
    return true;
  }

  exitIdle(): void {
    for (const { child } of [this.preferred, this.others]) child.exitIdle();
  }

  resetBackoff(): void {
    for (const { child } of [this.preferred, this.others]) child.resetBackoff();
  }

  destroy(): void {
    this.failBack();
    this.preferred.stop();
  }

  getTypeName(): string {
    return POLICY;
  }

  private review(): void {
    const { READY, CONNECTING, TRANSIENT_FAILURE } = this.grpc.connectivityState;
    const clock = this.channel?.caller.clock ?? systemClock;
    const [state] = this.preferred.latest ?? [];
    if (state === READY || state === undefined) this.failBack();
    else if (state === TRANSIENT_FAILURE) this.failOver();
    else if (state === CONNECTING)
      this.failOverTimer ??= clock.after(FAIL_OVER_MS, () => this.failOver(), { ref: false });
    this.report();
  }

  private failOver(): void {
    if (this.hasFailedOver || !this.update) return;
    this.hasFailedOver = true;
    this.others.update(this.update);
  }

  private failBack(): void {
    this.failOverTimer?.cancel();
    this.failOverTimer = undefined;
    this.hasFailedOver = false;
    this.others.stop();
  }

  private report(): void {
    const { TRANSIENT_FAILURE } = this.grpc.connectivityState;
    const { latest: others } = this.others;
    const chosen = others && others[0] !== TRANSIENT_FAILURE ? others : this.preferred.latest;
    this.helper.updateState(...(chosen ? this.observed(chosen) : this.emptyState()));
  }

  private observed([state, picker, errorMessage]: GroupState): GroupState {
    const pick: experimental.Picker['pick'] = (call) => {
      const picked = picker.pick(call);
      const { status } = picked;
      // grpc-js says only which address it could not reach.
      if (status)
        return { ...picked, status: { ...status, details: status.details + serviceSuffix(this.service) } };
      return this.channel?.observePick(picked, call) ?? picked;
    };
    return [state, { pick }, errorMessage];
  }

  private emptyState(): GroupState {
    const { experimental, connectivityState } = this.grpc;
    const explain = (): string => this.channel?.explainEmpty() ?? new NoInstanceError(this.service).message;
    const pick: experimental.Picker['pick'] = (call) =>
      new experimental.UnavailablePicker({ details: explain() }).pick(call);
    return [connectivityState.TRANSIENT_FAILURE, { pick }, explain()];
  }
}

export function registerZonePolicy(grpc: Grpc): void {
  class Policy extends ZonePolicy {
    constructor(...given: PolicyArguments) {
      super(grpc, given);
    }
  }
  type Registered = Parameters<typeof grpc.experimental.registerLoadBalancerType>[1];
  grpc.experimental.registerLoadBalancerType(POLICY, Policy as unknown as Registered, PolicyConfig);
}
