import type { CallInvocationTransformer, LoadBalancingConfig } from '@grpc/grpc-js';
import type { GrpcOptions } from '@nestjs/microservices';
import { isPlainObject } from '@rookery/support';
import { refuseIf, refuseIfThrows } from '../../options/schema.js';
import { type Grpc, loadGrpc } from './load-grpc.js';
import { POLICY, type PolicyJson, registerRoutePolicy } from './route-policy.js';
import type { ServiceChannel } from './service-channel.js';
import { SCHEME, ServiceResolver } from './service-resolver.js';

const SERVICE_CONFIG = 'grpc.service_config';
const CHANNEL_DEFAULTS = {
  // With `http_proxy` set, grpc-js would ask the proxy for the service's name.
  'grpc.enable_http_proxy': 0,
  // By default grpc-js would wait for up to two minutes to try an instance that has restarted at its address.
  'grpc.initial_reconnect_backoff_ms': 100,
  'grpc.max_reconnect_backoff_ms': 2000,
};

/** The options with which Nest's own gRPC client calls a service by name. */
export async function grpcOptionsFor(
  channel: ServiceChannel,
  prefix: string,
): Promise<GrpcOptions['options']> {
  const { service, options } = channel.settings;
  refuseIf(!options?.package, `${prefix}options.package is needed, with protoPath or packageDefinition`);
  const grpc = await loadGrpc();
  grpc.experimental.registerResolver(SCHEME, ServiceResolver);
  registerRoutePolicy(grpc);

  const transform = options.channelOptions?.callInvocationTransformer as
    CallInvocationTransformer | undefined;
  const callInvocationTransformer: CallInvocationTransformer = (call) =>
    channel.observeCall(transform?.(call) ?? call);
  const channelOptions = {
    ...CHANNEL_DEFAULTS,
    ...options.channelOptions,
    ...channel.option,
    callInvocationTransformer,
  };
  refuseIfThrows(`${prefix}options.channelOptions['${SERVICE_CONFIG}']`, () => {
    const stated: unknown = JSON.parse(options.channelOptions?.[SERVICE_CONFIG] ?? '{}');
    Object.assign(channelOptions, { [SERVICE_CONFIG]: underRoutePolicy(grpc, stated) });
  });
  return { ...options, url: `${SCHEME}:///${encodeURIComponent(service)}`, channelOptions };
}

/** The app's service config keeps its retries and deadlines, and its policy chooses within each set of a route. */
function underRoutePolicy({ experimental }: Grpc, stated: unknown): string {
  if (!isPlainObject(stated)) throw new TypeError('it must be a JSON object');
  const listed = [stated.loadBalancingConfig ?? []].flat() as LoadBalancingConfig[];
  const childPolicy =
    listed.length === 0
      ? { round_robin: {} }
      : listed.find((one) => experimental.selectLbConfigFromList([one]));
  if (!childPolicy) throw new TypeError('grpc-js knows none of the policies in its loadBalancingConfig');
  const json: PolicyJson = { childPolicy };
  return JSON.stringify({ ...stated, loadBalancingConfig: [{ [POLICY]: json }] });
}
