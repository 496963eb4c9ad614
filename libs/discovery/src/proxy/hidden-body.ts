// Every body parser goes by these headers. So a request that lacks them until it reaches its route is read by none.
import type { IncomingHttpHeaders } from 'node:http';
import type { HttpRequest } from '../nest/http/subscriptions.js';

const OF_BODY = ['content-encoding', 'content-length', 'content-type', 'transfer-encoding'] as const;

const hidden = new WeakMap<HttpRequest, IncomingHttpHeaders>();

export function hideBody(request: HttpRequest): void {
  const taken: IncomingHttpHeaders = {};
  for (const name of OF_BODY) {
    if (request.headers[name] === undefined) continue;
    taken[name] = request.headers[name];
    delete request.headers[name];
  }
  hidden.set(request, taken);
}

export function revealBody(request: HttpRequest): void {
  Object.assign(request.headers, hidden.get(request));
}
