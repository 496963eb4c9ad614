import type { AddressInfo } from 'node:net';
import type { RpcTransport } from '../../instances/rpc-ports.js';

/** The server of one of the app's microservices, on a transport that has a port. */
export interface RpcServer {
  readonly transport: RpcTransport;
  addresses(): AddressInfo[];
  /** Frees the port, and takes no new call. Resolves once the running ones have been answered, or `signal` aborts. */
  finishCalls(signal: AbortSignal): Promise<void>;
}
