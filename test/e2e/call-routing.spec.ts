import dns from 'node:dns';
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import { describe, expect, it, jest } from '@jest/globals';
import { NoInstanceError } from '../../libs/discovery/src/index.js';
import { aCallerOf, anAppCalling, answering, CLIENTS, echo } from '../support/callers.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { aSecureServer, aServer } from '../support/proxy.js';

const movedTo =
  (location: (host?: string) => string): RequestListener =>
  (request, response) =>
    (request.url === '/old' ? answering(307, { location: location(request.headers.host) }) : echo)(
      request,
      response,
    );

/** On the first of the ports that `fetch` blocks which is free. */
async function aServerOnABlockedPort(listener: RequestListener) {
  for (const port of [10080, 6000, 6566, 6665, 6666, 6667, 6668, 6669]) {
    const server = createServer(listener).listen(port, '127.0.0.1');
    if (!(await once(server, 'listening').catch(() => false))) continue;
    onCleanup(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${port}`;
  }
  throw new Error('None of the blocked ports is free');
}

describe.each(CLIENTS)('a call by %s', (client) => {
  it('shows the instance its own Host, and keeps its connection', async () => {
    const { [client]: call, origins, connections } = await aCallerOf([echo]);
    for (let made = 0; made < 10; made++)
      expect(`http://${JSON.parse((await call('http://Billing/')).text).host}`).toBe(origins[0]);
    expect(connections.opened).toBeLessThanOrEqual(2);
  });

  it('goes to the instance with the metadata asked for', async () => {
    const { [client]: call, hits } = await aCallerOf([echo, echo]);
    await call('http://billing', { metadata: { index: '1' } });
    expect(hits).toEqual([0, 1]);
  });

  it.each([
    ['billing-1.0', 'billing-1.0'],
    ['123', '123'],
    ['0x10', '0x10'],
    ['my_app', 'MY_APP:8080'],
    ['bücher', 'Bücher'],
    ['bücher', new URL('http://bücher').host],
    ...['a b', 'a/b:c@d?e#f', '100%'].map((name) => [name, encodeURIComponent(name)]),
  ])('reaches the service %s as %s', async (name, host) => {
    const { [client]: call } = await anAppCalling({ [name]: [(await aServer(echo)).origin] });
    expect(JSON.parse((await call(`http://${host}/a?b`)).text)).toMatchObject({ url: '/a?b' });
  });

  it.each<[string, (host?: string) => string]>([
    ['a path', () => '/new'],
    ['the instance', (host) => `http://${host}/new`],
    ['the service', () => 'http://billing/new'],
    ['the service, with a port', () => 'http://billing:8080/new'],
    ['the service, with no scheme', () => '//billing/new'],
  ])('reaches a port that fetch blocks, also after a redirect to %s', async (_name, location) => {
    const origin = await aServerOnABlockedPort(movedTo(location));
    const { [client]: call, fetch } = await anAppCalling({ billing: [origin] });
    const { text } = await call('http://billing/old', { method: 'POST', body: 'ab' });
    expect(JSON.parse(text)).toMatchObject({ url: '/new', host: new URL(origin).host, body: 'ab' });
    expect((await fetch('http://billing/old')).clone().url).toBe(`${origin}/new`);
  });

  it.each<[unknown, string, string]>([
    ['/api', '/a?b=1', '/api/a?b=1'],
    ['api/v2/', '', '/api/v2/'],
    ['/api', '/../%2e%2e/a', '/api/a'],
    ['', '/a', '/a'],
    [({ metadata }: { metadata: { index: string } }) => `@v${metadata.index}?`, '/a', '/@v0%3F/a'],
  ])('puts the base path %s before %j', async (basePath, path, url) => {
    const http = { basePath: '/general', services: { billing: { basePath: basePath as string } } };
    const { [client]: call } = await aCallerOf([echo], { http });
    expect(JSON.parse((await call(`http://billing${path}`)).text)).toMatchObject({ url });
  });
});

describe.each(CLIENTS)('https:// through %s', (client) => {
  /** Speaks plain HTTP, and keeps every byte that it gets. */
  async function anEavesdropper() {
    const heard: Buffer[] = [];
    const server = createTcpServer((socket) =>
      socket
        .on('error', () => {})
        .once('data', (bytes) => {
          heard.push(bytes);
          socket.end('HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n');
        }),
    ).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onCleanup(() => void server.close());
    return { origin: `http://127.0.0.1:${(server.address() as { port: number }).port}`, heard };
  }
  const TLS_HANDSHAKE = 0x16;

  it('is never sent in the clear to an instance that is listed without TLS', async () => {
    const { origin, heard } = await anEavesdropper();
    const { [client]: call } = await anAppCalling({ billing: [origin] });
    await expect(call('https://billing/secret')).rejects.toThrow(/fetch failed|SSL/);
    expect(heard.map((bytes) => bytes[0])).toEqual([TLS_HANDSHAKE]);
  });

  it('is not sent in the clear when a redirect asks for it', async () => {
    const { [client]: call, hits } = await aCallerOf([movedTo(() => 'https://billing/new')], {
      http: { retries: 0 },
    });
    await expect(call('http://billing/old')).rejects.toThrow(/fetch failed|SSL/);
    expect(hits).toEqual([1]);
  });

  it.each<[string, (host?: string) => string]>([
    ['the service', () => 'http://billing/new'],
    ['the instance', (host) => `http://${host}/new`],
  ])('stays encrypted through a redirect to %s that is not', async (_name, location) => {
    const certificate = await aCertificate();
    const { origin } = await aSecureServer(movedTo(location), certificate);
    const billing = [origin.replace('https:', 'http:')];
    const { [client]: call } = await anAppCalling({ billing }, { http: { tls: { ca: certificate.cert } } });
    expect(JSON.parse((await call('https://billing/old')).text)).toMatchObject({ url: '/new' });
  });

  it('trusts no certificate that it was not told to', async () => {
    const { origin } = await aSecureServer(echo, await aCertificate());
    const { [client]: call } = await anAppCalling({ billing: [origin] });
    await expect(call('http://billing')).rejects.toMatchObject({
      cause: { code: 'DEPTH_ZERO_SELF_SIGNED_CERT' },
    });
  });
});

describe.each(CLIENTS)('an outside host, through %s', (client) => {
  /** Every name resolves to loopback, and is noted. */
  function fakeDns() {
    const asked: string[] = [];
    const { lookup } = dns;
    const spy = jest.spyOn(dns, 'lookup').mockImplementation(((name: string, ...rest: [never]) => {
      if (name !== '127.0.0.1') asked.push(name);
      lookup('127.0.0.1', ...rest);
    }) as never);
    onCleanup(() => spy.mockRestore());
    return asked;
  }
  const noInstance = (error: Error) => (error.cause ?? error) instanceof NoInstanceError;

  it.each([
    [['api.example.test'], 'API.example.test'],
    [['*.example.test'], 'a.b.example.test'],
    [['*.*'], 'example.test'],
    [['localhost'], 'localhost'],
    [['127.0.0.1'], '127.0.0.1'],
  ])('is called as usual if %j lists %s', async (externalHosts, host) => {
    fakeDns();
    const { port } = await aServer(echo);
    const { [client]: call } = await aCallerOf([echo], { http: { externalHosts, basePath: '/api' } });
    expect(JSON.parse((await call(`http://${host}:${port}/a`)).text)).toMatchObject({ url: '/a' });
    expect(JSON.parse((await call('http://billing/a')).text)).toMatchObject({ url: '/api/a' });
  });

  it.each([
    [[], ['biling', 'localhost', 'api.example.test', '127.0.0.1']],
    [['*.example.test'], ['biling', 'example.test', 'badexample.test', 'a.example.test.other.test']],
    [['*.*'], ['biling', 'biling.', 'biling-1.0', '2130706433', 'billing.v2']],
  ])('is all that %j lets reach DNS', async (externalHosts, names) => {
    const asked = fakeDns();
    const { [client]: call } = await aCallerOf([echo], {
      http: { externalHosts, services: { 'billing.v2': {} } },
    });
    for (const name of names)
      expect([name, await call(`http://${name}/`).catch(noInstance)]).toEqual([name, true]);
    expect(asked).toEqual([]);
  });
});

it('fetch refuses what is no URL of a service, and does not repeat it', async () => {
  const { fetch } = await aCallerOf([echo]);
  for (const url of ['billing/hunter2', 'ftp://billing/hunter2', 'http://a:hunter2@billing/']) {
    const { name, message } = await fetch(url).catch((error) => error);
    expect([name, message.includes('hunter2')]).toEqual(['TypeError', false]);
  }
});
