import cluster from 'node:cluster';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Server } from 'node:net';

/**
 * Callers are not told when a cluster worker leaves, as its port stays open. So it takes no new connection,
 * and ends each open one with a reply: closing one that is idle could cross a request on its way.
 */
export class WorkerConnections {
  private readonly underWay = new Set<ServerResponse>();
  private isPassingOn = false;

  private constructor(private readonly server: Server) {
    server.prependListener('request', (request: IncomingMessage, response: ServerResponse) => {
      if (request.httpVersionMajor !== 1) return;
      if (this.isPassingOn) return closeAfter(response);
      this.underWay.add(response.once('close', () => this.underWay.delete(response)));
    });
  }

  /** `undefined` unless this process is a cluster worker. */
  static of(server: Server | undefined): WorkerConnections | undefined {
    return cluster.isWorker && server ? new WorkerConnections(server) : undefined;
  }

  passToOtherWorkers(): void {
    if (!this.server.listening) return;
    this.isPassingOn = true;
    for (const response of this.underWay) closeAfter(response);
    // An HTTP server's own `close` would also close the idle ones.
    Server.prototype.close.call(this.server);
  }
}

function closeAfter(response: ServerResponse): void {
  if (!response.headersSent) response.setHeader('connection', 'close');
}
