// The headers that describe one connection, which a proxy does not pass on: RFC 9110, section 7.6.1.
import type { IncomingHttpHeaders } from 'node:http';

export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

const NONE: readonly string[] = [];

/** The further headers that a `Connection` header names. A body's length stays, whatever it says. */
export function connectionOptions(connection: string | readonly string[] | undefined): readonly string[] {
  if (connection === undefined || connection === 'keep-alive') return NONE;
  return String(connection)
    .split(',')
    .map((option) => option.trim().toLowerCase())
    .filter((option) => !HOP_BY_HOP.has(option) && option !== 'close' && option !== 'content-length');
}

/**
 * Removes those headers from a request, and their names too. This is best done before the app sees the request, or
 * a caller could name a header that a guard adds, and so have it removed.
 */
export function dropConnectionOptions(headers: IncomingHttpHeaders): void {
  const options = connectionOptions(headers.connection);
  if (options.length === 0) return;
  for (const name of options) delete headers[name];
  const isKept = (option: string): boolean => !options.includes(option.trim().toLowerCase());
  headers.connection = headers.connection?.split(',').filter(isKept).join();
}
