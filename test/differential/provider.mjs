// The server that both sides of a comparison call.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, createServer as createTcpServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { brotliCompressSync, gzipSync } from 'node:zlib';

export const BINARY = Buffer.from(Array.from({ length: 300_000 }, (_, index) => (index * 7) % 256));

export const digest = (bytes) => `${bytes.length} bytes, ${createHash('sha256').update(bytes).digest('hex')}`;

/** Says what arrived. A form's boundary is random, so it is blanked. */
async function echo(request, response) {
  const received = await buffer(request).catch(() => Buffer.alloc(0));
  const [, boundary] = /boundary=(.*)/.exec(request.headers['content-type'] ?? '') ?? [];
  const blanked = (text) => (boundary ? text.replaceAll(boundary, 'BOUNDARY') : text);
  const body = blanked(received.toString('latin1'));
  const seen = {
    method: request.method,
    url: request.url,
    headers: Object.entries(request.headersDistinct)
      .map(([name, values]) => blanked(`${name}: ${values.join(' | ')}`))
      .sort((a, b) => a.localeCompare(b)),
    body: body.length > 1000 ? digest(Buffer.from(body, 'latin1')) : body,
  };
  response.setHeader('content-type', 'application/json').end(JSON.stringify(seen));
}

const ROUTES = {
  status: (response, query) => response.writeHead(Number(query.get('is')), 'As asked').end('why'),
  redirect: (response, query) =>
    response.writeHead(Number(query.get('with')), { location: query.get('to') }).end('moved'),
  loop: (response) => response.writeHead(302, { location: '/loop' }).end(),
  binary: (response) => response.end(BINARY),
  gzip: (response) => response.setHeader('content-encoding', 'gzip').end(gzipSync(BINARY)),
  brotli: (response) => response.setHeader('content-encoding', 'br').end(brotliCompressSync('squeezed')),
  'bad-gzip': (response) => response.setHeader('content-encoding', 'gzip').end('not gzip at all'),
  headers: (response) => response.writeHead(200, { 'set-cookie': ['a=1', 'b=2'], note: ['é', 'x'] }).end(),
  hints: (response) => response.writeEarlyHints({ link: '</a>; rel=preload' }, () => response.end('late')),
  trailers: (response) => (response.write('a'), response.addTrailers({ sum: '1' }), response.end('b')),
  'until-close': ({ socket }) => socket.end('HTTP/1.1 200 OK\r\nconnection: close\r\n\r\nto the end'),
  endless: (response) => response.write('first'),
  hang: () => {},
  drop: ({ socket }) => socket.destroy(),
  cut: (response) =>
    response.writeHead(200, { 'content-length': 9 }).write('half', () => response.socket.end()),
  garbage: ({ socket }) => socket.end('not HTTP\r\n\r\n'),
};

export async function startProvider() {
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(`http://provider${request.url}`);
    const route = ROUTES[pathname.slice(1)];
    response.sendDate = false;
    if (route) request.on('end', () => route(response, searchParams)).resume();
    else void echo(request, response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { server, origin: `http://127.0.0.1:${server.address().port}` };
}

/** The near end of a connection: nothing listens on that port, and no other process can begin to. */
export async function aClosedPort() {
  const server = createTcpServer((accepted) => accepted.unref())
    .listen(0, '127.0.0.1')
    .unref();
  await once(server, 'listening');
  const socket = connect({ host: '127.0.0.1', port: server.address().port, localAddress: '127.0.0.1' });
  await Promise.all([once(socket, 'connect'), once(server, 'connection')]);
  return { origin: `http://127.0.0.1:${socket.unref().localPort}` };
}
