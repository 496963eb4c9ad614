import type * as GrpcJs from '@grpc/grpc-js';
import { codeOf } from '@rookery/support';
import { DiscoveryOptionsError } from '../../options/options-error.js';

export type Grpc = typeof GrpcJs;

const NEEDED =
  'Calling gRPC services by name needs grpc-js 1.10 or later: npm install @grpc/grpc-js@latest @grpc/proto-loader';

/** It is an optional peer, so only an app that uses it loads it. */
export async function loadGrpc(): Promise<Grpc> {
  let grpc: Grpc;
  try {
    grpc = await import('@grpc/grpc-js');
  } catch (cause) {
    if (!codeOf(cause)?.endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new DiscoveryOptionsError(NEEDED);
  }
  // It came with endpoints, in 1.10.
  if (!('LeafLoadBalancer' in grpc.experimental)) throw new DiscoveryOptionsError(NEEDED);
  return grpc;
}
