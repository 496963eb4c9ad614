// What a request says of the process and the path that it came from.
import type { IncomingMessage } from 'node:http';
import { HOLDER_HEADER, type WatchRequest } from '@rookery/protocol';
import { HttpError } from '../common/http-error.js';
import type { InstanceKey } from '../registry/entry.js';
import type { HolderKey } from './presence-report.js';
import type { Reception } from './probation.js';

const PROXY_HEADERS = ['forwarded', 'via', 'x-forwarded-for', 'x-real-ip'];

export function holderKey({ app, id }: InstanceKey, holder: string): HolderKey {
  if (!/^[\w-]{1,64}$/.test(holder))
    throw new HttpError(400, 'A holder must be up to 64 letters, digits, dashes and underscores');
  return { app, id, holder };
}

/** Returns the holder that makes a write, or `undefined` for a client that knows nothing of presence. */
export function sendingProcess(request: IncomingMessage, key: InstanceKey): HolderKey | undefined {
  const holder = request.headers[HOLDER_HEADER];
  return holder === undefined ? undefined : holderKey(key, holder.toString());
}

/**
 * Returns the address of the HTTP proxy that passed the request on. Rookery's client sends `Connection: keep-alive`
 * and `TE`, which are for one hop only, so even a proxy that adds no header gives itself away by dropping one.
 */
export function proxyOf({ headers, socket }: IncomingMessage): string | undefined {
  const isDirect =
    headers.connection?.toLowerCase() === 'keep-alive' &&
    'te' in headers &&
    PROXY_HEADERS.every((name) => !(name in headers));
  return isDirect ? undefined : socket.remoteAddress;
}

export function receptionOf(
  { reception, lastEventId }: WatchRequest,
  { headers }: IncomingMessage,
): Reception {
  if (reception) return reception;
  return lastEventId === undefined && headers.accept?.includes('text/event-stream')
    ? 'notResuming'
    : 'unknown';
}
