import { once } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  request,
  type RequestListener,
  type Server,
  type ServerResponse,
} from 'node:http';
import { createServer as createSecureServer, type ServerOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import { onCleanup } from './cleanup.js';

/** An HTTP server on a free loopback port, closed when the test ends. */
export function aServer(listener: RequestListener, host = '127.0.0.1') {
  return listening(createServer(listener), 'http', host);
}

export function aSecureServer(listener: RequestListener, tls: ServerOptions) {
  return listening(createSecureServer(tls, listener), 'https', '127.0.0.1');
}

async function listening(server: Server, scheme: string, host: string) {
  await once(server.listen(0, host), 'listening');
  const close = () => {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  };
  onCleanup(close);
  const { port } = server.address() as AddressInfo;
  return { server, port, origin: `${scheme}://${host}:${port}`, close };
}

/** An interceptor returns true if it has answered the request, or means to leave it hanging. */
export type Interceptor = (request: IncomingMessage, response: ServerResponse) => boolean | void;

/** Stands in front of a registry, records "METHOD path" of each request, and lets a test interfere. */
export async function aProxy(targetUrl: string) {
  const proxy = {
    url: '',
    targetUrl,
    requests: [] as string[],
    intercept: undefined as Interceptor | undefined,
  };
  const server = await aServer((incoming, response) => {
    proxy.requests.push(`${incoming.method} ${incoming.url}`);
    if (proxy.intercept?.(incoming, response)) return;
    const { hostname, port } = new URL(proxy.targetUrl);
    const { method, headers, url: path } = incoming;
    const forwarded = request({ hostname, port, method, path, headers, agent: false }, (reply) => {
      response
        .writeHead(reply.statusCode ?? 502, { ...reply.headers, connection: 'keep-alive' })
        .flushHeaders();
      reply.on('error', () => response.destroy()).pipe(response);
    });
    forwarded.on('error', () => response.destroy());
    response.on('close', () => forwarded.destroy());
    incoming.pipe(forwarded);
  });
  proxy.url = server.origin + new URL(targetUrl).pathname;
  return Object.assign(proxy, { server: server.server, close: server.close });
}
