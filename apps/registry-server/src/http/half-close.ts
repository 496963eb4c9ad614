import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/**
 * A client may close its sending side once its request is out, as `nc` does. Node would then end the
 * connection at once, and lose an answer that waits for the disk.
 */
export function answerHalfClosedClients(server: Server): void {
  Object.assign(server, { httpAllowHalfOpen: true });
  server.on('secureConnection', (socket: Socket) => (socket.allowHalfOpen = true));
}

/** Ends a stream when its client half-closes, because a client that has crashed looks just the same. */
export function endWithClient(response: ServerResponse): void {
  const { socket } = response.req;
  const end = (): void => void socket.end();
  // The end may have come while the request's token was being verified.
  if (socket.readableEnded) end();
  else socket.once('end', end);
  response.once('close', () => socket.off('end', end));
}
