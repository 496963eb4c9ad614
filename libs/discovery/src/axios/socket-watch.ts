// Time limits on a request's socket. Node has no event for them, and axios uses the socket's own timeout for its purposes.
import type { ClientRequest, IncomingMessage } from 'node:http';
import { Socket } from 'node:net';
import { warnOfUnexpectedInternals } from '../unexpected-internals.js';

/** How often a socket is checked within its time limit. */
const CHECKS = 4;

interface Handle {
  readonly writeQueueSize?: number;
  /** Of a TLS socket, the TCP handle beneath. */
  readonly _parent?: Handle;
}

/** Calls `listener` when the request can be written, or fails the request after `limitMs`. */
export function onConnect(request: ClientRequest, limitMs: number, listener: () => void): void {
  request.once('socket', (socket) => {
    if (!socket.connecting) return listener();
    const giveUp = (): unknown =>
      request.destroy(
        Object.assign(new Error(`connect ETIMEDOUT after ${limitMs} ms`), { code: 'ETIMEDOUT' }),
      );
    const timer = limitMs > 0 ? setTimeout(giveUp, limitMs) : undefined;
    request.once('close', () => clearTimeout(timer));
    socket.once('encrypted' in socket ? 'secureConnect' : 'connect', () => {
      clearTimeout(timer);
      listener();
    });
  });
}

/** Calls `listener` whenever more of the body has gone out, until the response begins. */
export function onUploadProgress(request: ClientRequest, limitMs: number, listener: () => void): void {
  let before = uploadMark(request.socket);
  const timer = setInterval(
    () => {
      const now = uploadMark(request.socket);
      if (now !== before) listener();
      before = now;
    },
    Math.min(limitMs / CHECKS, 1000),
  );
  for (const event of ['response', 'close']) request.once(event, () => clearInterval(timer));
}

/** A large body is one write, whose progress shows only in the handle's queue. Node's own timeouts look there too. */
function uploadMark(socket: Socket | null): string {
  const handle = (socket as { _handle?: Handle } | null)?._handle;
  if (socket instanceof Socket && !socket.pending && handle?.writeQueueSize === undefined)
    warnOfUnexpectedInternals(
      'Node',
      "a socket's write queue",
      'A large upload through HttpService must end within timeoutMs, even while it makes progress.',
    );
  return [socket?.bytesWritten, handle?.writeQueueSize, handle?._parent?.writeQueueSize].join();
}

/** Calls `listener` if the body breaks off or is silent for `limitMs`, but not if its reader gives up on it. */
export function onBrokenBody(
  request: ClientRequest,
  response: IncomingMessage,
  limitMs: number,
  listener: (hasStalled: boolean) => void,
): void {
  const { socket } = response;
  const report = (hasStalled: boolean): void => {
    if (!request.destroyed && !response.destroyed) listener(hasStalled);
  };
  const lose = (): void => report(false);
  const breakOff = (): void => {
    report(true);
    socket.destroy();
  };
  const timer = limitMs > 0 ? onSilence(response, limitMs, breakOff) : undefined;
  socket.prependListener('end', lose).prependListener('error', lose);
  response.once('close', () => {
    clearInterval(timer);
    socket.off('end', lose).off('error', lose);
  });
}

/** A body that waits for its reader is not silent. */
function onSilence(response: IncomingMessage, limitMs: number, listener: () => void): NodeJS.Timeout {
  const { socket } = response;
  let { bytesRead } = socket;
  let silentChecks = 0;
  const timer = setInterval(() => {
    if (response.complete) return clearInterval(timer);
    silentChecks = socket.bytesRead === bytesRead && !socket.isPaused() ? silentChecks + 1 : 0;
    ({ bytesRead } = socket);
    if (silentChecks === CHECKS) listener();
  }, limitMs / CHECKS);
  return timer.unref();
}
