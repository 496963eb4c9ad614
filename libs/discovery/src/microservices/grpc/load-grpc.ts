import type * as GrpcJs from '@grpc/grpc-js';
import { codeOf } from '@rookery/support';
import { DiscoveryOptionsError } from '../../options/options-error.js';
import { warnOfUnexpectedInternals } from '../../unexpected-internals.js';

export type Grpc = typeof GrpcJs;

const NEEDED =
  'Calling gRPC services by name needs grpc-js 1.10 or later: npm install @grpc/grpc-js@latest @grpc/proto-loader';

/** What the resolver and the policy use of the API that grpc-js calls experimental. */
const EXPERIMENTAL_PARTS = [
  'registerResolver',
  'registerLoadBalancerType',
  'selectLbConfigFromList',
  'parseLoadBalancingConfig',
  'createChildChannelControlHelper',
  'ChildLoadBalancerHandler',
  'UnavailablePicker',
] as const;

export function warnOfGrpc(part: string, consequence = 'gRPC calls by service name may fail.'): void {
  warnOfUnexpectedInternals('@grpc/grpc-js', part, consequence);
}

/** grpc-js is an optional peer, so only an app that uses it loads it. */
export async function loadGrpc(): Promise<Grpc> {
  let grpc: Grpc;
  try {
    grpc = await import('@grpc/grpc-js');
  } catch (cause) {
    if (!codeOf(cause)?.endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new DiscoveryOptionsError(NEEDED);
  }
  // This class came in 1.10, together with the endpoints that the resolver gives.
  if (!('LeafLoadBalancer' in grpc.experimental)) throw new DiscoveryOptionsError(NEEDED);
  const missing = EXPERIMENTAL_PARTS.filter((part) => typeof grpc.experimental[part] !== 'function');
  if (missing.length > 0) warnOfGrpc(`${missing.join(', ')} in its experimental API`);
  return grpc;
}
