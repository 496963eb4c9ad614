import type { IncomingMessage, Server } from 'node:http';
import type { Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { warnOfUnexpectedInternals } from '../unexpected-internals.js';

/** Node treats the request as an upgrade only if `upgrade` is still true once the listener has seen it. */
export type ParsedRequest = IncomingMessage & { upgrade?: boolean };

interface Parser {
  onIncoming?: (request: ParsedRequest, shouldKeepAlive: boolean) => number;
}

/** Shows each HTTP/1 request to `listener` as soon as its headers are parsed, before Node has made its response. */
export function onEachParsed(server: Server, listener: (request: ParsedRequest) => void): void {
  server.on(server instanceof TlsServer ? 'secureConnection' : 'connection', (socket: Socket) => {
    const { parser } = socket as { parser?: Parser | null };
    // A connection that speaks HTTP/2 has no parser.
    if (!parser) return;
    const { onIncoming } = parser;
    if (!onIncoming)
      return warnOfUnexpectedInternals(
        'Node',
        "an HTTP parser's onIncoming",
        'WebSockets are not forwarded.',
      );
    parser.onIncoming = (request, shouldKeepAlive): number => {
      listener(request);
      return onIncoming.call(parser, request, shouldKeepAlive);
    };
  });
}
