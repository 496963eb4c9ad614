import type { Server } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { boundAddress } from '@rookery/support';
import type { AppServer, HttpPort } from '../registration/describe-instance.js';
import type { PagePaths } from './page-paths.js';
import { WorkerConnections } from './worker-connections.js';

/** Where a Nest app takes requests. It keeps the address that it has read, as a closed server has none. */
export class NestServer implements AppServer {
  private http: HttpPort | undefined;
  private connections: WorkerConnections | undefined;

  readonly isHttpApp: boolean;
  socket: AppServer['socket'];
  secure: boolean;

  /** `server` is absent in a worker or a microservice. */
  constructor(
    server: Server | undefined,
    private readonly paths: PagePaths,
    private readonly hasOtherProtocolOn: (port: number) => boolean,
  ) {
    this.isHttpApp = server !== undefined;
    this.connections = WorkerConnections.of(server);
    this.socket = server && boundAddress(server);
    this.secure = server instanceof TlsServer;
    this.http = this.socket && { port: this.socket.port, secure: this.secure };
  }

  /** For an app that calls `listen()` after it has registered. Returns whether anything has changed. */
  moveTo(server: Server): boolean {
    const socket = boundAddress(server);
    if (!socket || socket.port === this.http?.port) return false;
    this.connections = WorkerConnections.of(server);
    this.http = { port: socket.port, secure: server instanceof TlsServer };
    // An app that registered with no HTTP port did so for another, whose address this need not be.
    if (this.socket) {
      this.socket = socket;
      this.secure = this.http.secure;
    }
    return true;
  }

  pathOf(route: string): string {
    return this.paths.pathOf(route);
  }

  passConnectionsOn(): void {
    this.connections?.passToOtherWorkers();
  }

  httpBeside(port: number): HttpPort | undefined {
    return this.hasOtherProtocolOn(port) ? this.http : undefined;
  }
}
