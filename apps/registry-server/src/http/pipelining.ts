import type { ServerResponse } from 'node:http';

/**
 * A pipelined request's response has no socket until those before it are sent. Until then Node neither tells it that
 * the connection has closed, nor acts on its `destroy`, so whatever waits for its `close` would leak.
 */
export function closeWithConnection(response: ServerResponse): void {
  if (response.socket) return;
  const { socket } = response.req;
  const destroy = response.destroy.bind(response);
  const close = (): void => {
    if (!response.closed) destroy().emit('close');
  };
  // Every waiting response adds a listener and removes it later, so Node's warning about a leak does not apply.
  socket.setMaxListeners(0).once('close', close);
  response.once('socket', () => socket.off('close', close));
  response.destroy = (error): ServerResponse => {
    socket.destroy();
    return destroy(error);
  };
}
