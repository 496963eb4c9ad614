import { Http2ServerResponse } from 'node:http2';
import type { HttpResponse } from '../nest/http/subscriptions.js';
import { connectionOptions, HOP_BY_HOP } from './hop-by-hop.js';

/** The app's middleware may have set these too, and then both count. Any other of the service's replaces the app's. */
const ADDED_UP = new Set(['set-cookie', 'vary']);

/** The headers that hold a URL, and where in their value it is. */
const URL_IN = new Map([
  ['location', /^.+/],
  ['content-location', /^.+/],
  ['refresh', /(?<=url=)[^'"]+/i],
]);

/** Sets the service's headers on the response. In `raw`, names and values alternate. */
export function copyResponseHeaders(
  raw: readonly Buffer[],
  response: HttpResponse,
  relocate: (location: string) => string,
): void {
  const headers = new Map<string, { name: string; values: string[] }>();
  for (let index = 0; index < raw.length; index += 2) {
    const [name = '', value = ''] = [raw[index]?.toString('latin1'), raw[index + 1]?.toString('latin1')];
    const key = name.toLowerCase();
    const earlier = headers.get(key);
    const url = URL_IN.get(key);
    const passed = url ? value.replace(url, relocate) : value;
    if (earlier) earlier.values.push(passed);
    else headers.set(key, { name, values: [passed] });
  }
  // Node garbles a file's name that is not ASCII, if it has met the length before it.
  const length = headers.has('content-disposition') && headers.get('content-length');
  if (length && headers.delete('content-length')) headers.set('content-length', length);
  const options = connectionOptions(headers.get('connection')?.values.join());
  for (const [key, { name, values }] of headers) {
    if (HOP_BY_HOP.has(key) || options.includes(key)) continue;
    const own = ADDED_UP.has(key) ? response.getHeader(key) : undefined;
    if (own !== undefined) values.unshift(...[own].flat().map(String));
    // Node's HTTP/2 refuses to repeat many headers, and only cookies cannot be joined.
    const isOneLine =
      values.length === 1 || (response instanceof Http2ServerResponse && key !== 'set-cookie');
    response.setHeader(name, isOneLine ? values.join(', ') : values);
  }
}

/** Turns a URL on the instance itself, which the caller cannot reach, into a path on the gateway. */
export function relocated(location: string, baseUrl: string, prefix: string): string {
  if (!/^(https?:)?\/\//i.test(location) || !URL.canParse(location, baseUrl)) return location;
  const [url, base] = [new URL(location, baseUrl), new URL(baseUrl)];
  // A service that knows the caller's scheme writes that one before its own address.
  if (url.host !== base.host) return location;
  const basePath = base.pathname.replace(/\/$/, '');
  const isBelow = `${url.pathname}/`.startsWith(`${basePath}/`);
  const path = isBelow ? prefix + url.pathname.slice(basePath.length) : url.pathname;
  return `/${path.replace(/^\/+/, '')}${url.search}${url.hash}`;
}
