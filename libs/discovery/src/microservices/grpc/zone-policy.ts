import type { experimental, LoadBalancingConfig } from '@grpc/grpc-js';
import { EndpointGroup, type EndpointList, type GroupState, type Update } from './endpoint-group.js';
import type { Grpc } from './load-grpc.js';

export const POLICY: string = 'rookery_zones';

/** How long calls wait for a connection in their own zone. */
const FAIL_OVER_MS = 1000;

export interface PolicyJson {
  readonly childPolicy: LoadBalancingConfig;
  /** What a call fails with while the service is empty. */
  readonly whenEmpty: string;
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
  private whenEmpty = '';
  private patience: NodeJS.Timeout | undefined;
  private hasFailedOver = false;

  constructor(
    private readonly grpc: Grpc,
    given: PolicyArguments,
  ) {
    [this.helper] = given;
    this.preferred = new EndpointGroup(grpc, given, true, () => this.review());
    this.others = new EndpointGroup(grpc, given, false, () => this.report());
  }

  updateAddressList(list: EndpointList, { json }: PolicyConfig, ...rest: unknown[]): boolean {
    this.whenEmpty = json.whenEmpty;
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
    this.comeBack();
    this.preferred.stop();
  }

  getTypeName(): string {
    return POLICY;
  }

  private review(): void {
    const { READY, CONNECTING, TRANSIENT_FAILURE } = this.grpc.connectivityState;
    const [state] = this.preferred.latest ?? [];
    if (state === READY || state === undefined) this.comeBack();
    else if (state === TRANSIENT_FAILURE) this.failOver();
    else if (state === CONNECTING) this.patience ??= setTimeout(() => this.failOver(), FAIL_OVER_MS).unref();
    this.report();
  }

  private failOver(): void {
    if (this.hasFailedOver || !this.update) return;
    this.hasFailedOver = true;
    this.others.update(this.update);
  }

  private comeBack(): void {
    clearTimeout(this.patience);
    this.patience = undefined;
    this.hasFailedOver = false;
    this.others.stop();
  }

  private report(): void {
    const { TRANSIENT_FAILURE } = this.grpc.connectivityState;
    const { latest: others } = this.others;
    const chosen = others && others[0] !== TRANSIENT_FAILURE ? others : this.preferred.latest;
    this.helper.updateState(...(chosen ?? this.emptyState()));
  }

  private emptyState(): GroupState {
    const picker = new this.grpc.experimental.UnavailablePicker({ details: this.whenEmpty });
    return [this.grpc.connectivityState.TRANSIENT_FAILURE, picker, this.whenEmpty];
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
