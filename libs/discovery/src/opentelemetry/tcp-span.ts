// What the spans on both ends of a TCP call have in common.
import type { Context, Span, SpanOptions } from '@opentelemetry/api';
import { type Api, SCOPE } from './api.js';

const MAX_ROUTE_LENGTH = 200;

/** `route` is the message's pattern, as Nest writes it to look its handler up. */
export function startTcpSpan(api: Api, route: string, parent: Context, options: SpanOptions): Span {
  const method = String(route).slice(0, MAX_ROUTE_LENGTH);
  const attributes = {
    'rpc.system.name': 'nestjs',
    'rpc.method': method,
    'network.transport': 'tcp',
    ...options.attributes,
  };
  return api.trace.getTracer(SCOPE).startSpan(method, { ...options, attributes }, parent);
}

/** An error's own text is left out, as it may hold the request's data. */
export function endSpan(api: Api, span: Span, errorType: string | undefined): void {
  if (errorType) span.setAttribute('error.type', errorType).setStatus({ code: api.SpanStatusCode.ERROR });
  span.end();
}
