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
}

export class GrpcServer implements RpcServer {
  readonly transport = 'grpc';

  private constructor(private readonly target: NestGrpcServer) {}

  /** A server is known by its shape, because an app may give it another `transportId`, and a bundler another name. */
  static of(target: object): GrpcServer | undefined {
    return 'createUnaryServiceMethod' in target ? new GrpcServer(target as NestGrpcServer) : undefined;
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
