import type { AddressInfo, Server } from 'node:net';
import { boundAddress, untilAborted } from '@rookery/support';
import { warnOfUnexpectedInternals } from '../../unexpected-internals.js';
import type { RpcServer } from './rpc-server.js';

/** The parts of Nest's `ServerGrpc` in use. Despite its name, `grpcClient` is grpc-js's server. */
interface NestGrpcServer {
  readonly grpcClient?: {
    readonly http2Servers?: ReadonlyMap<Server, unknown>;
    tryShutdown(done: () => void): void;
  } | null;
  createServiceMethod?(...args: unknown[]): (call: GrpcCall, ...rest: unknown[]) => unknown;
}

/** A call of any of gRPC's four kinds, as a server has it. */
interface GrpcCall extends NodeJS.EventEmitter {
  readonly metadata: { get(key: string): unknown[] };
}

/** A server is known by its shape, because an app may give it another `transportId`, and a bundler another name. */
function isNestGrpcServer(target: object): target is NestGrpcServer {
  return 'createUnaryServiceMethod' in target;
}

/** Wraps the handling of each call, with its guards and interceptors. Does nothing to a server of another transport. */
export function aroundGrpcCalls(
  server: object,
  consequence: string,
  wrapper: (call: GrpcCall, proceed: () => unknown) => unknown,
): void {
  if (!isNestGrpcServer(server)) return;
  const create = server.createServiceMethod?.bind(server);
  if (!create) return warnOfUnexpectedInternals('Nest', 'createServiceMethod in ServerGrpc', consequence);
  server.createServiceMethod = (...args): ReturnType<typeof create> => {
    const method = create(...args);
    return (call, ...rest) => wrapper(call, () => method(call, ...rest));
  };
}

export class GrpcServer implements RpcServer {
  readonly transport = 'grpc';

  private constructor(private readonly target: NestGrpcServer) {}

  static of(target: object): GrpcServer | undefined {
    return isNestGrpcServer(target) ? new GrpcServer(target) : undefined;
  }

  addresses(): AddressInfo[] {
    const { grpcClient: server } = this.target;
    // Nest sets the field to null when the microservice closes.
    if (server === null) return [];
    if (server?.http2Servers instanceof Map)
      return [...server.http2Servers.keys()].flatMap((listener: Server) => boundAddress(listener) ?? []);
    warnOfUnexpectedInternals(
      'Nest or grpc-js',
      "a gRPC server's list of ports",
      'The gRPC port is registered only if instance.ports names it',
    );
    return [];
  }

  /** Each connection gets a GOAWAY, upon which any gRPC client sends its new calls elsewhere. */
  async finishCalls(signal: AbortSignal): Promise<void> {
    const { grpcClient: server } = this.target;
    if (!server) return;
    await untilAborted(new Promise<void>((resolve) => server.tryShutdown(() => resolve())), signal);
  }
}
