import type { Server } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { boundAddress } from '@rookery/support';
import type { AppServer, HttpPort } from '../registration/describe-instance.js';
import type { HttpServers } from './http/http-servers.js';
import { alreadyOpen } from './open-servers.js';
import type { PagePaths } from './page-paths.js';
import type { RpcServers } from './rpc/rpc-servers.js';

interface Surroundings {
  readonly httpServers: HttpServers;
  readonly rpc: RpcServers;
  readonly statedPort: number | undefined;
  readonly paths: PagePaths;
  readonly hasOtherProtocolOn: (port: number) => boolean;
}

/** Where a Nest app takes requests. It keeps the address that it has read, as a closed server has none. */
export class NestServer implements AppServer {
  private http: HttpPort | undefined;

  private readonly isHttpApp: boolean;
  readonly isServer: boolean;
  readonly rpc: RpcServers;
  socket: AppServer['socket'];
  secure: boolean;

  /** `server` is absent in a worker or a microservice. */
  constructor(
    server: Server | undefined,
    private readonly around: Surroundings,
  ) {
    const { rpc, statedPort } = around;
    const servesOwnPort = statedPort ? Object.values(rpc.ports).includes(statedPort) : rpc.isAnyOpen;
    this.isHttpApp = server !== undefined;
    this.isServer = this.isHttpApp || servesOwnPort;
    this.rpc = rpc;
    this.socket = server && boundAddress(server);
    this.secure = server instanceof TlsServer;
    this.http = this.socket && { port: this.socket.port, secure: this.secure };
  }

  /** For an app that calls `listen()` after it has registered. Returns whether anything has changed. */
  moveTo(server: Server): boolean {
    const socket = boundAddress(server);
    if (!socket || socket.port === this.http?.port) return false;
    this.http = { port: socket.port, secure: server instanceof TlsServer };
    // An app that registered for a port that it stated need not have that one at this address.
    if (this.socket || !this.around.statedPort) {
      this.socket = socket;
      this.secure = this.http.secure;
    }
    return true;
  }

  pathOf(route: string): string {
    return this.around.paths.pathOf(route);
  }

  passConnectionsOn(): void {
    this.around.httpServers.passToOtherWorkers();
  }

  mayServeOtherOn(port: number): boolean {
    return this.isHttpApp || alreadyOpen().some((server) => boundAddress(server)?.port === port);
  }

  httpBeside(port: number): HttpPort | undefined {
    return this.around.hasOtherProtocolOn(port) ? this.http : undefined;
  }
}
