// nginx is the judge: a request must reach the service alike through both, and be answered alike.
import { createHash } from 'node:crypto';
import type { RequestListener } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { aGateway, type Platform, PLATFORMS } from '../support/gateway.js';
import { freePort } from '../support/processes.js';
import { sendRaw } from '../support/raw-socket.js';
import { runNginx } from './support/nginx.js';

/** These describe one connection, or the proxy itself. */
const OF_THE_HOP = /^(connection|keep-alive|transfer-encoding|content-length|date|server|x-powered-by|via):/i;

const ANSWERS: Record<string, RequestListener> = {
  empty: (_, response) => void response.writeHead(204).end(),
  unchanged: (_, response) => void response.writeHead(304, { etag: '"a"' }).end(),
  part: (_, response) => void response.writeHead(206, { 'content-range': 'bytes 0-1/9' }).end('ab'),
  teapot: (_, response) => void response.writeHead(418, 'Short and stout').end('tea'),
  failing: (_, response) => void response.writeHead(500).end('its own page'),
  busy: (_, response) => void response.writeHead(503, { 'retry-after': '7' }).end('later'),
  challenge: (_, response) => void response.writeHead(401, { 'www-authenticate': ['Basic', 'Bearer'] }).end(),
  cookies: (_, response) => void response.writeHead(200, { 'set-cookie': ['a=1; Path=/', 'b=\xe9'] }).end(),
  compressed: (_, response) =>
    void response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('a')),
  relative: (_, response) => void response.writeHead(302, { location: '/login?a=b' }).end(),
  outside: (_, response) => void response.writeHead(308, { location: 'https://sso.test/' }).end(),
  created: ({ headers }, response) =>
    void response.writeHead(201, { location: `http://${headers.host}/7` }).end(),
  large: (_, response) => void response.end(Buffer.alloc(3_000_000, 'abc')),
  trailers: (_, response) => (response.write('a'), response.addTrailers({ sum: '1' }), void response.end()),
  'until-close': ({ socket }) => void socket.end('HTTP/1.0 200 OK\r\n\r\nold'),
  nothing: ({ socket }) => void socket.destroy(),
  silent: () => {},
};

const digest = (bytes: Buffer | string) => createHash('sha256').update(bytes).digest('hex').slice(0, 12);
const request = (line: string, headers: string[] = [], body = '') =>
  `${line.replace(' ', ' /api/billing')}${line.includes('HTTP/') ? '' : ' HTTP/1.1'}\r\nHost: shop.test\r\nConnection: close\r\n${headers.map((header) => `${header}\r\n`).join('')}\r\n${body}`;
const sized = (line: string, body: string, ...headers: string[]) =>
  request(line, [`Content-Length: ${body.length}`, ...headers], body);

const ALIKE = [
  ...Object.keys(ANSWERS).map((name) => request(`GET /${name}`)),
  ...['HEAD', 'OPTIONS', 'DELETE', 'TRACE', 'PROPFIND'].map((method) => request(`${method} /a`)),
  ...['/', '/a/', '/a?b=%2F&c=../d&e', '/a%20b', '/a;b=c', '/a+b:c@d', '/..a', '/%zz'].map((path) =>
    request(`GET ${path}`),
  ),
  request('HEAD /large'),
  request('GET /a HTTP/1.0'),
  request('GET /a', [
    'Cookie: a=1; b=2',
    'Authorization: Bearer a',
    'Range: bytes=0-1',
    'X-Name: \xe9',
    'Accept-Encoding: br',
  ]),
  request('GET /a', ['Accept: a', 'Accept: b', 'If-None-Match: "a"']),
  request('GET /a', ['Keep-Alive: 1', 'TE: trailers', 'Upgrade: h2c']),
  request('GET /a', ['X-Forwarded-For: 192.0.2.1', 'X-Forwarded-Host: other.test']),
  request(
    'POST /a',
    ['Transfer-Encoding: chunked', 'Content-Type: application/json'],
    '1\r\n{\r\n2\r\n }\r\n0\r\n\r\n',
  ),
  request('POST /a', ['Transfer-Encoding: gzip, chunked'], '0\r\n\r\n'),
  request('POST /a', ['Transfer-Encoding: chunked', 'Content-Length: 5'], '0\r\n\r\n'),
  ...['POST', 'PUT', 'PATCH', 'DELETE', 'GET'].map((method) =>
    sized(`${method} /a`, '{ "a" : 1.0 }', 'Content-Type: application/json'),
  ),
  sized('POST /a', '', 'Content-Type: application/json'),
  sized('POST /a', '{ broken', 'Content-Type: application/json; charset=utf-16'),
  sized('POST /a', 'a=%7e+', 'Content-Type: application/x-www-form-urlencoded'),
  sized('POST /a', '--b\r\n\r\n\0\xff\r\n--b--', 'Content-Type: multipart/form-data; boundary=b'),
  sized(
    'POST /a',
    gzipSync('{}').toString('latin1'),
    'Content-Type: application/json',
    'Content-Encoding: gzip',
  ),
  sized('POST /a', 'x'.repeat(3_000_000), 'Content-Type: application/json'),
  sized('POST /a', 'a', 'Expect: 100-continue'),
  sized('POST /nothing', 'a'),
];

/** The listed few. docs/reference/gateway.md gives the reason for each. */
const UNLIKE: [string, { nginx: RegExp; gateway: RegExp }][] = [
  [request('GET ?a'), { nginx: /^301/, gateway: /^200.*sent GET \/\?a/s }],
  [request('GET /a/../b'), { nginx: /sent GET \/b /, gateway: /^400/ }],
  [request('GET /a//%62%2Fc'), { nginx: /sent GET \/a\/b\/c /, gateway: /sent GET \/a\/\/%62%2Fc / }],
  [request('GET /%ff'), { nginx: /^200/, gateway: /^400/ }],
  [request('GET /a', ['a_b: c']), { nginx: /^(?!.*a_b)/s, gateway: /a_b/ }],
  [request('GET /a', ['Connection: x-hop', 'X-Hop: a']), { nginx: /x-hop/, gateway: /^(?!.*x-hop)/s }],
  [request('GET /a', ['Forwarded: for=192.0.2.1']), { nginx: /192/, gateway: /^(?!.*192)/s }],
];

function dechunked(body: string) {
  let [whole, rest] = ['', body];
  for (let size = parseInt(rest, 16); size > 0; size = parseInt(rest, 16)) {
    const start = rest.indexOf('\r\n') + 2;
    [whole, rest] = [whole + rest.slice(start, start + size), rest.slice(start + size + 2)];
  }
  return whole;
}

async function bothProxies(platform: Platform) {
  let received: string | undefined;
  const billing: RequestListener = async (incoming, response) => {
    const headers = Object.entries(incoming.headers).map(([name, value]) => `${name}: ${String(value)}`);
    const body = digest(await buffer(incoming));
    received = `sent ${incoming.method} ${incoming.url} ${body}\n${headers
      .filter((line) => !OF_THE_HOP.test(line))
      .sort()
      .join('\n')}`;
    (ANSWERS[incoming.url!.slice(1)] ?? (() => response.end('ok')))(incoming, response);
  };
  const gateway = await aGateway(platform, { billing: [billing], discovery: { http: { timeoutMs: 3000 } } });
  const port = await freePort();
  await runNginx(`server { listen 127.0.0.1:${port}; gzip off; client_max_body_size 0; absolute_redirect off;
    location /api/billing/ { proxy_pass ${gateway.uris[0]}/; proxy_http_version 1.1; proxy_read_timeout 3s;
      proxy_set_header X-Forwarded-For $remote_addr; proxy_set_header X-Forwarded-Proto $scheme;
      proxy_set_header X-Forwarded-Host $http_host; proxy_set_header X-Forwarded-Prefix /api/billing; } }`);

  /** A proxy words its own refusals as it likes, so of those only the status counts. */
  const through = async (proxyPort: number, bytes: string) => {
    received = undefined;
    const reply = (await sendRaw(proxyPort, Buffer.from(bytes, 'latin1'))).replace(
      /^HTTP\/1.1 100 .*\r\n\r\n/,
      '',
    );
    const [status = '', ...lines] = reply.slice(9, reply.indexOf('\r\n\r\n')).split('\r\n');
    if (received === undefined || /^50[24]/.test(status)) return `${status.slice(0, 3)}\n${received}`;
    const body = reply.slice(reply.indexOf('\r\n\r\n') + 4);
    const headers = lines
      .filter((line) => !OF_THE_HOP.test(line))
      .map((line) => line.replace(/^[^:]+/, (name) => name.toLowerCase()));
    const whole = /^transfer-encoding/im.test(lines.join('\n')) ? dechunked(body) : body;
    return [status, ...headers.sort(), digest(whole), received].join('\n');
  };
  await eventually(async () => expect(await through(port, request('GET /a'))).toMatch(/^200/));
  return async (bytes: string) => ({
    nginx: await through(port, bytes),
    gateway: await through(gateway.port, bytes),
  });
}

describe.each(PLATFORMS)('on %s', (platform) => {
  it(`${ALIKE.length} requests go as through nginx`, async () => {
    const send = await bothProxies(platform);
    const outcomes = { nginx: [] as string[], gateway: [] as string[] };
    for (const bytes of ALIKE)
      for (const [proxy, outcome] of Object.entries(await send(bytes)))
        outcomes[proxy as 'nginx'].push(`${bytes.slice(0, bytes.indexOf('\r'))}: ${outcome}`);
    expect(outcomes.gateway).toEqual(outcomes.nginx);
  });

  it(`${UNLIKE.length} differ as listed`, async () => {
    const send = await bothProxies(platform);
    for (const [bytes, { nginx, gateway }] of UNLIKE)
      expect(await send(bytes)).toEqual({
        nginx: expect.stringMatching(nginx),
        gateway: expect.stringMatching(gateway),
      });
  });
});
