import cluster from 'node:cluster';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Server } from 'node:net';

/**
 * Callers are not told when a cluster worker leaves, as its port stays open. So it takes no new connection,
 * and ends each open one with a reply: closing one that is idle could cross a request on its way.
 */
export function passConnectionsToOtherWorkers(server: Server): void {
  if (!cluster.isWorker || !server.listening) return;
  server.prependListener('request', (request: IncomingMessage, response: ServerResponse) => {
    if (request.httpVersionMajor === 1) response.setHeader('connection', 'close');
  });
  // An HTTP server's own `close` would also close the idle ones.
  Server.prototype.close.call(server);
}
