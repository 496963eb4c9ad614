import { once } from 'node:events';
import { connect } from 'node:net';
import { untraced } from './untraced.js';

/** Opens a connection and closes it again. Rejects with the reason if none is made. */
export async function tryConnecting(host: string, port: number, timeoutMs: number): Promise<void> {
  const signal = AbortSignal.timeout(timeoutMs);
  const socket = untraced(() => connect({ host, port, signal })).unref();
  await once(socket, 'connect');
  socket.destroy();
}
