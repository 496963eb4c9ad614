import { withoutIpv4Mapping } from '@rookery/support';
import { BAGGAGE, joinBaggage } from '../lanes/baggage.js';
import type { HttpRequest } from '../nest/http/subscriptions.js';
import { dropConnectionOptions, HOP_BY_HOP } from './hop-by-hop.js';
import type { ProxyTarget } from './service-proxy.js';

/** Node has answered an `Expect` itself. The rest would let a caller say where its request comes from. */
const REPLACED = /^(:.*|host|expect|forwarded|x[-_]forwarded[-_].*|x[-_]real[-_]ip)$/;

/** What Express and Fastify say of a request's origin, by the app's own setting for the proxies that it trusts. */
export interface Origin {
  readonly ip?: string;
  readonly protocol?: string;
  readonly host?: string;
}

export type HeaderValues = Record<string, string | string[] | undefined>;

/** The headers for the service. `prefix` is what the service must put before its own paths, if that can be said. */
export function requestHeaders(
  request: HttpRequest,
  { ip, protocol, host }: Origin,
  prefix: string | undefined,
  { headers: own = {} }: ProxyTarget,
): HeaderValues {
  const given = request.headers;
  dropConnectionOptions(given);
  const headers: HeaderValues = {};
  for (const name in given) if (!HOP_BY_HOP.has(name) && !REPLACED.test(name)) headers[name] = given[name];

  const via = `${request.httpVersion} rookery`;
  headers['via'] = given.via ? `${given.via}, ${via}` : via;
  headers['x-forwarded-for'] = ip && withoutIpv4Mapping(ip);
  headers['x-forwarded-proto'] = protocol;
  headers['x-forwarded-host'] = host || undefined;
  headers['x-forwarded-prefix'] = prefix || undefined;
  const hopsLeft = hopsLeftOf(request);
  if (hopsLeft) headers['max-forwards'] = String(hopsLeft - 1);
  for (const name in own) headers[name.toLowerCase()] = own[name];
  return headers;
}

export function setLane(headers: HeaderValues, lane: string | undefined): void {
  if (lane !== undefined || headers[BAGGAGE])
    headers[BAGGAGE] = joinBaggage([headers[BAGGAGE]], lane) || undefined;
}

/** How many more proxies an `OPTIONS` request may pass, if it says so: RFC 9110, section 7.6.2. */
export function hopsLeftOf({ method, headers }: HttpRequest): number | undefined {
  const value = method === 'OPTIONS' ? String(headers['max-forwards']) : '';
  return /^\d{1,9}$/.test(value) ? Number(value) : undefined;
}
