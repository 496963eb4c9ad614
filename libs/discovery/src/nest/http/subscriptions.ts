import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';

export type HttpRequest = IncomingMessage | Http2ServerRequest;
export type HttpResponse = ServerResponse | Http2ServerResponse;

const EVENT_STREAM = /^text\/event-stream\b/i;
const EVENT_STREAM_HEADER = /^content-type: *text\/event-stream\b/im;
const SOCKET_IO_POLL = /[?&]EIO=\d&transport=polling(&|$)/;

/** Some libraries pass a WebSocket's handshake through the app's router, with a response that never ends. */
export function isWebSocket({ headers }: HttpRequest): boolean {
  return headers.upgrade?.toLowerCase() === 'websocket';
}

/**
 * A subscription has no end to wait for, and its client opens it again by itself: an event stream, or the long poll
 * that Socket.IO uses in place of a WebSocket. An event stream that answers a POST is a reply, and cannot be repeated.
 */
export function isSubscription(request: HttpRequest, response: HttpResponse): boolean {
  if (request.method !== 'GET') return false;
  if (SOCKET_IO_POLL.test(request.url ?? '')) return true;
  if (!response.headersSent) return request.headers.accept === 'text/event-stream';
  // `getHeader` does not see the headers that were passed straight to `writeHead`.
  const { _header: sent = '' } = response as { _header?: string };
  return EVENT_STREAM.test(String(response.getHeader('content-type'))) || EVENT_STREAM_HEADER.test(sent);
}
