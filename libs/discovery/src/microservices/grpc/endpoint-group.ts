import type { connectivityState, experimental } from '@grpc/grpc-js';
import type { Clock, Timer } from '@rookery/support';
import type { Endpoint } from '../../balancing/endpoint.js';
import { bareHost, rpcPortOf } from '../../instances/rpc-ports.js';
import type { Grpc } from './load-grpc.js';

/** How long calls wait for a connection before they go elsewhere. */
const FAIL_OVER_MS = 1000;

/** From 1.14 on, grpc-js wraps the list. */
export type EndpointList =
  experimental.Endpoint[] | { readonly ok: true; readonly value: experimental.Endpoint[] };

export type GroupState = [state: connectivityState, picker: experimental.Picker, errorMessage: string | null];

/** The arguments that differ between versions of grpc-js are passed on as they came. */
interface ChildHandler {
  updateAddressList(
    list: EndpointList,
    config: experimental.TypedLoadBalancingConfig,
    ...rest: unknown[]
  ): void;
  exitIdle(): void;
  resetBackoff(): void;
  destroy(): void;
}

type ChildHandlerClass = new (helper: experimental.ChannelControlHelper, ...rest: unknown[]) => ChildHandler;

export interface GroupSetup {
  readonly grpc: Grpc;
  readonly clock: Clock;
  /** What grpc-js has given the policy's constructor, and its `updateAddressList` after the list and the config. */
  readonly constructorArguments: readonly [experimental.ChannelControlHelper, ...unknown[]];
  readonly updateArguments: readonly unknown[];
  readonly wrapsLists: boolean;
  readonly childPolicy: experimental.TypedLoadBalancingConfig;
  readonly onChange: () => void;
}

/** One of a route's sets of instances, under one of grpc-js's own policies. */
export class EndpointGroup {
  private endpoints: readonly Endpoint[] = [];
  private byAddress = new Map<string, Endpoint>();
  private failOverTimer: Timer | undefined;
  private isStopped = false;

  readonly child: ChildHandler;
  /** The child policy's latest state. */
  latest: GroupState | undefined;
  /** No instance can be reached, or connecting takes too long. This lasts until one is connected. */
  isFailing = false;

  constructor(private readonly setup: GroupSetup) {
    const { ChildLoadBalancerHandler, createChildChannelControlHelper } = setup.grpc.experimental;
    const [helper, ...rest] = setup.constructorArguments;
    const updateState = (...state: GroupState): void => this.onState(state);
    const Handler = ChildLoadBalancerHandler as unknown as ChildHandlerClass;
    this.child = new Handler(createChildChannelControlHelper(helper, { updateState }), ...rest);
  }

  update(endpoints: readonly Endpoint[]): void {
    if (endpoints === this.endpoints) return;
    this.endpoints = endpoints;
    const { wrapsLists, childPolicy, updateArguments } = this.setup;
    const before = this.byAddress;
    this.byAddress = new Map();
    const list = endpoints.map((endpoint) => {
      const [host, port] = [bareHost(endpoint.instance), rpcPortOf(endpoint.instance, 'grpc') ?? 0];
      this.byAddress.set(`${host}:${port}`, endpoint);
      return { addresses: [{ host, port }] };
    });
    const hasLostOne = [...before.keys()].some((address) => !this.byAddress.has(address));
    if (!hasLostOne && before.size === this.byAddress.size) return;
    // pick_first keeps to an instance that has left its list until another connects, which may be never.
    if (hasLostOne && childPolicy.getLoadBalancerName() === 'pick_first') this.child.destroy();
    this.child.updateAddressList(
      wrapsLists ? { ok: true, value: list } : list,
      childPolicy,
      ...updateArguments,
    );
  }

  endpointOf({ subchannel }: experimental.PickResult): Endpoint | undefined {
    return this.byAddress.get(subchannel?.getAddress().replace(/[[\]]/g, '') ?? '');
  }

  /** The calls that are running go on. */
  stop(): void {
    this.isStopped = true;
    this.failOverTimer?.cancel();
    this.child.destroy();
  }

  private onState(latest: GroupState): void {
    if (this.isStopped) return;
    const { grpc, clock, onChange } = this.setup;
    const { READY, CONNECTING, TRANSIENT_FAILURE } = grpc.connectivityState;
    const giveUp = (): void => {
      this.isFailing = true;
      onChange();
    };
    const [state] = (this.latest = latest);
    if (state === TRANSIENT_FAILURE) return giveUp();
    if (state === CONNECTING) this.failOverTimer ??= clock.after(FAIL_OVER_MS, giveUp, { ref: false });
    if (state === READY) {
      this.failOverTimer?.cancel();
      this.failOverTimer = undefined;
      this.isFailing = false;
    }
    onChange();
  }
}
