import type { HttpRequest, HttpResponse } from '../nest/http/subscriptions.js';

const queuedOn = new WeakMap<object, Set<() => void>>();

/** Calls `listener` once the response has ended, or its connection is lost. */
export function onResponseClosed(
  { socket }: HttpRequest,
  response: HttpResponse,
  listener: () => void,
): void {
  response.once('close', listener);
  if (response.socket) return;
  // A response that is pipelined behind another gets no 'close' event until its turn has come.
  const queued = queuedOn.get(socket) ?? new Set();
  if (!queuedOn.has(socket)) socket.once('close', () => queued.forEach((notify) => notify()));
  queuedOn.set(socket, queued.add(listener));
  response.once('socket', () => queued.delete(listener));
}
