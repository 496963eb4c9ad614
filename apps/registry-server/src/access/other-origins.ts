import type { IncomingHttpHeaders } from 'node:http';

const LOOPBACK_HOST = /^(localhost|[^:]+\.localhost|127(\.\d+){3}|\[::1\])(:\d+)?$/i;

/** Whether a browser sent this for a page that is not ours. Other clients send neither header. */
export function isFromOtherOrigin({ origin, host, 'sec-fetch-site': site }: IncomingHttpHeaders): boolean {
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  return origin !== undefined && origin.replace(/^https?:\/\//, '') !== host;
}

/**
 * Whether a browser reached a server on loopback under some other name. A page can make its own name
 * resolve to loopback, and then counts as the same origin.
 */
export function isRebound({ origin, host = '' }: IncomingHttpHeaders): boolean {
  return origin !== undefined && !LOOPBACK_HOST.test(host);
}
