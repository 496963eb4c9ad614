import type { connectivityState, experimental } from '@grpc/grpc-js';
import { type Grpc, warnOfGrpc } from './load-grpc.js';
import type { ZonedEndpoint } from './service-channel.js';

/** From 1.14 on, grpc-js wraps the list. */
export type EndpointList = ZonedEndpoint[] | { readonly ok: true; readonly value: ZonedEndpoint[] };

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

export interface Update {
  readonly list: EndpointList;
  readonly childPolicy: experimental.TypedLoadBalancingConfig;
  readonly rest: readonly unknown[];
}

/** The preferred endpoints or the others, under one of grpc-js's own policies. */
export class EndpointGroup {
  readonly child: ChildHandler;
  /** The child policy's latest state, which is absent while the group has no endpoints. */
  latest: GroupState | undefined;

  constructor(
    { experimental: { ChildLoadBalancerHandler, createChildChannelControlHelper } }: Grpc,
    [helper, ...rest]: [experimental.ChannelControlHelper, ...unknown[]],
    private readonly isPreferred: boolean,
    onChange: () => void,
  ) {
    const updateState = (...state: GroupState): void => {
      this.latest = state;
      onChange();
    };
    const Handler = ChildLoadBalancerHandler as unknown as ChildHandlerClass;
    this.child = new Handler(createChildChannelControlHelper(helper, { updateState }), ...rest);
  }

  update({ list, childPolicy, rest }: Update): void {
    const isWrapped = !Array.isArray(list);
    const all = isWrapped ? list.value : list;
    if (!Array.isArray(all) || !all.every((endpoint) => 'isPreferred' in endpoint))
      return warnOfGrpc("a resolver's endpoints passed on unchanged");
    const own = all.filter(({ isPreferred }) => isPreferred === this.isPreferred);
    if (own.length === 0) this.stop();
    else this.child.updateAddressList(isWrapped ? { ok: true, value: own } : own, childPolicy, ...rest);
  }

  /** The calls that are running go on. */
  stop(): void {
    this.child.destroy();
    this.latest = undefined;
  }
}
