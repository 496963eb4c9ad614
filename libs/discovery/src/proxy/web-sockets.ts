import { type IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { Injectable } from '@nestjs/common';
import { type HttpRequest, isWebSocket } from '../nest/http/subscriptions.js';
import type { ParsedRequest } from './incoming-requests.js';
import type { IsForProxy } from './proxied-routes.js';
import { hasBody } from './upload.js';

const KEEP_ALIVE_MS = 60_000;

/** Passes the WebSocket handshakes for proxied routes through the app, as any request, and joins their connections. */
@Injectable()
export class WebSockets {
  private readonly handshakes = new WeakMap<object, ServerResponse>();
  private readonly open = new Set<Socket>();

  /**
   * Returns what must be told of each request as it is parsed. Every other upgrade goes where it went before: to the
   * app's own gateways, or else to its ordinary handlers.
   */
  follow(server: Server, isForProxy: IsForProxy): (request: ParsedRequest) => void {
    const isWanted = (request: IncomingMessage): boolean =>
      request.method === 'GET' && isWebSocket(request) && !hasBody(request) && isForProxy(request);
    // Node hands over a connection only if this event has a listener.
    server.on('upgrade', () => {});
    // The app's own gateways would close a connection for a path that they do not know.
    const emit: (event: string, ...args: unknown[]) => boolean = server.emit.bind(server);
    server.emit = (event: string, ...args: unknown[]): boolean => {
      if (event !== 'upgrade' || !isWanted(args[0] as IncomingMessage)) return emit(event, ...args);
      const [request, socket, head] = args as [IncomingMessage, Socket, Buffer];
      const response = this.responseTo(request, socket, head);
      return response !== undefined && emit('request', request, response);
    };
    return (request) => {
      if (request.upgrade && request.method !== 'CONNECT' && !isWanted(request))
        request.upgrade = server.listenerCount('upgrade') > 1;
    };
  }

  isHandshake(request: HttpRequest): boolean {
    return this.handshakes.has(request);
  }

  /** Accepts the handshake, with the headers that its response has by now. From then on, bytes pass both ways. */
  join(request: HttpRequest, instance: Duplex): void {
    const response = this.handshakes.get(request);
    const caller = response?.socket;
    if (!response || !caller) return void instance.destroy();
    // Middleware may put off the end, as express-session does, and the headers must go before the instance's first message.
    response.writeHead(101, { connection: 'Upgrade', upgrade: 'websocket' }).flushHeaders();
    response.end();
    caller.off('end', hangUp).setKeepAlive(true, KEEP_ALIVE_MS).setTimeout(0);
    for (const [from, to] of [
      [caller, instance],
      [instance, caller],
    ] as const)
      from.once('close', () => to.end(() => to.destroy())).pipe(to);
  }

  /** A server does not finish closing while one of these is open. */
  closeAll(): void {
    for (const socket of this.open) socket.destroy();
  }

  private responseTo(request: IncomingMessage, socket: Socket, head: Buffer): ServerResponse | undefined {
    socket.on('error', hangUp).on('end', hangUp);
    const response = new ServerResponse(request);
    response.shouldKeepAlive = false;
    try {
      response.assignSocket(socket);
    } catch {
      // The handshake was pipelined behind a request that is still being answered.
      return void socket.destroy();
    }
    socket.unshift(head);
    response.once('finish', () => response.statusCode !== 101 && socket.destroySoon());
    this.handshakes.set(request, response);
    this.open.add(socket);
    socket.once('close', () => this.open.delete(socket));
    return response;
  }
}

function hangUp(this: Socket): void {
  this.destroy();
}
