import type { IncomingHttpHeaders } from 'node:http';
import { isLoopback } from '@rookery/support';

/** Whether a browser sent the request for a page on another origin. Clients other than browsers send neither header. */
export function isFromOtherOrigin({ origin, host, 'sec-fetch-site': site }: IncomingHttpHeaders): boolean {
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  return origin !== undefined && origin.replace(/^https?:\/\//, '') !== host;
}

/**
 * Whether a browser reached a server on loopback under a foreign host name (DNS rebinding). A page can make
 * its own name resolve to loopback, and then counts as the same origin.
 */
export function isRebound({ origin, host = '' }: IncomingHttpHeaders, ownName: string | undefined): boolean {
  if (origin === undefined) return false;
  const name = host.replace(/:\d+$/, '').toLowerCase();
  return !isLoopback(name) && name !== ownName?.toLowerCase();
}
