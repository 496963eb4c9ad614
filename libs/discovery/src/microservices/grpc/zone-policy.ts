import type { experimental, LoadBalancingConfig } from '@grpc/grpc-js';
import { NoInstanceError } from '../../balancing/load-balancer.js';
import { serviceSuffix } from '../../balancing/name-service-in.js';
import { EndpointGroup, type EndpointList, type GroupState, type Update } from './endpoint-group.js';
import { type Grpc, warnOfGrpc } from './load-grpc.js';

export const POLICY: string = 'rookery_zones';
/** The channel option that holds an `ExplainEmpty`. */
export const EXPLAIN_EMPTY: string = 'rookery.explain_empty';

/** Gives what a call fails with while the service is empty. That changes as the registry fails and recovers. */
export type ExplainEmpty = () => string;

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
  private explainEmpty: ExplainEmpty | undefined;
  private patience: NodeJS.Timeout | undefined;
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
    this.explainEmpty = [...this.given, ...rest].map(explainEmptyIn).find(Boolean);
    if (!this.explainEmpty)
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
    this.helper.updateState(...(chosen ? this.namingService(chosen) : this.emptyState()));
  }

  /** grpc-js says only which address it could not reach. */
  private namingService([state, picker, errorMessage]: GroupState): GroupState {
    if (state !== this.grpc.connectivityState.TRANSIENT_FAILURE) return [state, picker, errorMessage];
    const pick: experimental.Picker['pick'] = (call) => {
      const picked = picker.pick(call);
      const { status } = picked;
      return {
        ...picked,
        status: status && { ...status, details: status.details + serviceSuffix(this.service) },
      };
    };
    return [state, { pick }, errorMessage];
  }

  private emptyState(): GroupState {
    const { experimental, connectivityState } = this.grpc;
    const explain = (): string => this.explainEmpty?.() ?? new NoInstanceError(this.service).message;
    const pick: experimental.Picker['pick'] = (call) =>
      new experimental.UnavailablePicker({ details: explain() }).pick(call);
    return [connectivityState.TRANSIENT_FAILURE, { pick }, explain()];
  }
}

function explainEmptyIn(options: unknown): ExplainEmpty | undefined {
  return (options as Partial<Record<string, ExplainEmpty>> | null | undefined)?.[EXPLAIN_EMPTY];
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
