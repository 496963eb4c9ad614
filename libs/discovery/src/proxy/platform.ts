// The differences between what Express and Fastify hand to a handler.
import type { HttpRequest, HttpResponse } from '../nest/http/subscriptions.js';
import type { PlatformRequest, PlatformResponse } from './service-proxy.js';

interface FastifyReply {
  readonly raw: HttpResponse;
  getHeaders(): Record<string, string | number | string[] | undefined>;
  hijack(): void;
}

export function rawRequest(request: PlatformRequest): HttpRequest {
  return 'rawHeaders' in request ? request : request.raw;
}

export function rawResponse(response: PlatformResponse): HttpResponse {
  return 'writeHead' in response ? response : response.raw;
}

/** From here on the proxy writes the response. Fastify keeps the headers of its plugins, such as CORS, apart until then. */
export function takeOver(response: PlatformResponse): HttpResponse {
  if ('writeHead' in response) return response;
  const reply = response as FastifyReply;
  for (const [name, value] of Object.entries(reply.getHeaders()))
    if (value !== undefined && !reply.raw.headersSent) reply.raw.setHeader(name, value);
  reply.hijack();
  return reply.raw;
}
