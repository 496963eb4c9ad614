import type { Server } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { boundAddress } from '@rookery/support';
import type { AppServer, HttpPort } from '../registration/describe-instance.js';
import { alreadyOpen } from './open-servers.js';
import type { PagePaths } from './page-paths.js';
import type { RpcServers } from './rpc/rpc-servers.js';

/** Where a Nest app takes requests. The address is kept once it has been read, because a closed server has none. */
export class NestServer implements AppServer {
  private http: HttpPort | undefined;
  private readonly isHttpApp: boolean;

  readonly isServer: boolean;
  socket: AppServer['socket'];
  secure: boolean;

  /** `server` is absent in an application context or a microservice. */
  constructor(
    server: Server | undefined,
    readonly rpc: RpcServers,
    readonly pages: PagePaths,
    private readonly statedPort: number | undefined,
    private readonly hasOtherProtocolOn: (port: number) => boolean,
  ) {
    const servesOwnPort = statedPort ? Object.values(rpc.ports).includes(statedPort) : rpc.isAnyOpen;
    this.isHttpApp = server !== undefined;
    this.isServer = this.isHttpApp || servesOwnPort;
    this.socket = server && boundAddress(server);
    this.secure = server instanceof TlsServer;
    this.http = this.socket && { port: this.socket.port, secure: this.secure };
  }

  /** Follows an app that calls `listen()` after it has registered. Returns whether anything has changed. */
  moveTo(server: Server): boolean {
    const socket = boundAddress(server);
    if (!socket || socket.port === this.http?.port) return false;
    this.http = { port: socket.port, secure: server instanceof TlsServer };
    // An app that registered with a stated port, and no server, may not serve that port at this server's address.
    if (this.socket || !this.statedPort) {
      this.socket = socket;
      this.secure = this.http.secure;
    }
    return true;
  }

  mayServeOtherOn(port: number): boolean {
    return this.isHttpApp || alreadyOpen().some((server) => boundAddress(server)?.port === port);
  }

  httpBeside(port: number): HttpPort | undefined {
    return this.hasOtherProtocolOn(port) ? this.http : undefined;
  }
}
