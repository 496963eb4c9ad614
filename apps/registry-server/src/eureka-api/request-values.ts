// Reads the values that Eureka's routes take from a request.
import type { IncomingHttpHeaders } from 'node:http';
import {
  AGE_HEADER,
  type Format,
  HOLDER_HEADER,
  INSTANCE_STATUSES,
  type InstanceStatus,
  isInstanceStatus,
  OPERATOR_HEADER,
} from '@rookery/protocol';
import { HttpError } from '../common/http-error.js';
import type { Call } from '../http/call.js';
import type { Origin } from '../registry/change.js';
import type { InstanceKey } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Representation } from './cache/response-cache.js';

/** The HTTP clients under Spring's `RestClient`, `RestTemplate` and `WebClient` transports. */
const SPRING_USER_AGENT = /^(?:Apache-HttpClient|ReactorNetty)\//;

/** Steeltoe writes a space in an id as `+`, so an id that is not found is tried that way too. */
export function instanceKey({ params }: Call, registry: Registry): InstanceKey {
  const { app, id } = params;
  if (!id.includes('+') || registry.find(params)) return params;
  const spaced = { app, id: id.replaceAll('+', ' ') };
  return registry.find(spaced) ? spaced : params;
}

/** The replication header counts only if the caller has the role `peer`. */
export function originOf({ request, principal }: Call): Origin {
  const isReplicated = request.headers['x-netflix-discovery-replication'] === 'true' && principal.has('peer');
  return isReplicated ? principal.replicated : principal.direct;
}

export function originOfRegistration(call: Call): Origin {
  const age = call.request.headers[AGE_HEADER];
  if (age === undefined) return originOf(call);
  if (!/^\d{1,15}$/.test(String(age)))
    throw new HttpError(400, `The header ${AGE_HEADER} must be a whole number of up to 15 digits`);
  return { ...originOf(call), ageMs: Number(age) };
}

/**
 * Instances and operators remove an instance with the same request, and one credential may serve both. In that case the
 * request's headers decide. Without credentials, only the dashboard and the command line count as operators.
 */
export function isOperatorsCancel(call: Call): boolean {
  if (isEviction(call)) return true;
  const { principal, request } = call;
  return principal.has('operate') && principal.name !== undefined && !isFromDiscoveryClient(request.headers);
}

/** Returns whether a cancel is an operator's beyond doubt. */
export function isEviction({ request: { headers }, principal, params }: Call): boolean {
  return principal.has('operate') && (!principal.owns(params.app) || OPERATOR_HEADER in headers);
}

/** Of Spring's transports only Jersey sends an identity header, so the others are known by their user agent. */
function isFromDiscoveryClient(headers: IncomingHttpHeaders): boolean {
  return (
    HOLDER_HEADER in headers ||
    'discoveryidentity-name' in headers ||
    SPRING_USER_AGENT.test(headers['user-agent'] ?? '')
  );
}

export function dirtyTimestampParam({ query }: Call): number | undefined {
  const text = query.get('lastDirtyTimestamp');
  if (!text) return undefined;
  const timestamp = /^-?\d+$/.test(text) ? Number(text) : Number.NaN;
  if (!Number.isSafeInteger(timestamp)) throw new HttpError(400, 'lastDirtyTimestamp must be a whole number');
  return timestamp;
}

export function optionalStatusParam(call: Call, name: string): InstanceStatus | undefined {
  return call.query.get(name) === null ? undefined : statusParam(call, name);
}

export function statusParam({ query }: Call, name: string): InstanceStatus {
  const text = query.get(name);
  if (!isInstanceStatus(text))
    throw new HttpError(400, `${name} must be one of ${INSTANCE_STATUSES.join(', ')}`);
  return text;
}

/** The default is XML, because the Python client and Prometheus ask for no format and read only XML. */
export function acceptedFormat(headers: IncomingHttpHeaders): Format {
  return headers.accept?.includes('json') ? 'json' : 'xml';
}

export function acceptedRepresentation(
  headers: IncomingHttpHeaders,
  mayCompress: boolean,
): Omit<Representation, 'regions'> {
  const detail = headers['x-eureka-accept'];
  const encodings = headers['accept-encoding'] ?? '';
  return {
    format: acceptedFormat(headers),
    detail: typeof detail === 'string' && detail.toLowerCase() === 'compact' ? 'compact' : 'full',
    gzip: mayCompress && /gzip(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))/.test(encodings),
  };
}
