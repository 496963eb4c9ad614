import { once } from 'node:events';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { DiscoveryModule, type DiscoveryOptions } from '../../libs/discovery/src/index.js';
import { NO_ENVIRONMENT } from '../../libs/discovery/src/options/environment.js';
import { resolveEurekaConfig } from '../../libs/discovery/src/providers/eureka/eureka-config.js';
import { RegistryConnection } from '../../libs/discovery/src/providers/eureka/transport/registry-connection.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { aDnsServer } from '../support/dns-server.js';
import { eventually } from '../support/eventually.js';
import { ManualClock } from '../support/manual-clock.js';
import { createApp, moduleOf, startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { speedUpSystemClock } from '../support/providers.js';
import { aProxy, aServer, type Interceptor } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const WRITES_ONLY = { fetchRegistry: false };
const answering =
  (status: number, headers = {}): Interceptor =>
  (_, response) =>
    Boolean(response.writeHead(status, headers).end());

/** The client's way to the registry, over real sockets and on a manual clock, in the zone `east`. */
function aConnection(options: DiscoveryOptions) {
  const clock = new ManualClock();
  const connection = new RegistryConnection(clock, resolveEurekaConfig(options, NO_ENVIRONMENT), 'east');
  onCleanup(() => connection.close());
  const register = (metadata = {}) => connection.api.register(aRecord('orders', 'o1', { metadata }));
  return { clock, register };
}

describe('failover', () => {
  it.each<[string, Interceptor, number]>([
    ['hangs', () => true, 5000],
    ['drops the connection', (request) => Boolean(request.socket.destroy()), 0],
  ])(
    'leaves a node in our own zone only when it %s, and keeps away from it for five minutes',
    async (_name, fault, waitMs) => {
      const { url, wire } = await aRegistry();
      const [near, far] = [await aProxy(url), await aProxy(url)];
      const { clock, register } = aConnection({ serviceUrlsByZone: { west: [far.url], east: [near.url] } });
      await register();
      expect(far.requests).toEqual([]);

      near.intercept = fault;
      const failingOver = register({ step: '1' });
      await eventually(() => expect(near.requests.length).toBeGreaterThan(1));
      await clock.advance(waitMs);
      await failingOver;
      const triedNear = near.requests.length;
      await clock.advance(299_000);
      await register({ step: '2' });
      expect(near.requests).toHaveLength(triedNear);
      expect(await wire.instances()).toMatchObject([{ metadata: { step: '2' } }]);

      near.intercept = undefined;
      await clock.advance(2000);
      await register();
      expect(near.requests).toHaveLength(triedNear + 1);
    },
  );

  it('an app leaves a node in its own zone only when it answers 503, and then keeps away from it', async () => {
    speedUpSystemClock();
    const { url, wire } = await aRegistry();
    const [near, far] = [await aProxy(url), await aProxy(url)];
    const serviceUrlsByZone = { west: [far.url], east: [near.url] };
    const options = {
      ...WRITES_ONLY,
      serviceUrls: undefined,
      serviceUrlsByZone,
      instance: { zone: 'east', renewalSeconds: 20 },
    };
    const { registration } = await startService(url, 'orders', options);
    await registration.register();
    expect(far.requests).toEqual([]);

    near.intercept = answering(503);
    await registration.updateMetadata({ step: '1' });
    const triedNear = near.requests.length;
    await registration.updateMetadata({ step: '2' });
    expect(near.requests).toHaveLength(triedNear);
    expect(await wire.instances()).toMatchObject([{ metadata: { step: '2' } }]);
  });

  it('repeats a request once when its connection is reset', async () => {
    speedUpSystemClock();
    const proxy = await aProxy((await aRegistry()).url);
    const { registration, logs } = await startService(proxy.url, 'orders', WRITES_ONLY);
    await registration.register();
    proxy.intercept = (request) => {
      proxy.intercept = undefined;
      return Boolean(request.socket.resetAndDestroy());
    };
    await registration.updateMetadata({ a: '1' });
    expect(proxy.intercept).toBeUndefined();
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([]);
  });

  it('finds the nodes in DNS, own zone first, and follows the records when they change', async () => {
    const first = await aRegistry();
    const [second, third] = [
      await aRegistry({ 'server.address': '127.0.0.2', 'server.port': first.port }),
      await aRegistry({ 'server.address': '127.0.0.3', 'server.port': first.port }),
    ];
    const records = {
      'txt.eu.example.test': [['west.example.test east.exa', 'mple.test']],
      'txt.west.example.test': [['127.0.0.1']],
      'txt.east.example.test': [['127.0.0.2']],
    };
    const dns = {
      domain: 'example.test',
      region: 'eu',
      port: first.port,
      servers: [await aDnsServer(records)],
      refreshMs: 50_000,
    };
    const { clock, register } = aConnection({ dns });
    await register();
    expect([(await first.wire.instances()).length, (await second.wire.instances()).length]).toEqual([0, 1]);
    records['txt.east.example.test'] = [['127.0.0.3']];
    await clock.advance(dns.refreshMs);
    await eventually(async () => {
      await register();
      expect(await third.wire.instances()).toHaveLength(1);
    });
  });
});

describe('credentials', () => {
  const basic = `Basic ${Buffer.from('admin:p@ss:/é #%').toString('base64')}`;
  let issued = 0;

  it.each<[string, string, DiscoveryOptions['auth'], string | RegExp]>([
    ['in the URL', `admin:${encodeURIComponent('p@ss:/é #%')}@`, undefined, basic],
    ['as options', '', { username: 'admin', password: 'p@ss:/é #%' }, basic],
    ['from a function', '', { token: async () => `token-${++issued}` }, /^Bearer token-\d+$/],
  ])('%s are sent, but not to the host of a redirect', async (_name, userInfo, auth, header) => {
    const { url, wire } = await aRegistry();
    const seen = { own: [] as unknown[], other: [] as unknown[] };
    const other = await aProxy(url);
    other.intercept = ({ headers }) => void seen.other.push(headers.authorization);
    const own = await aServer((request, response) => {
      seen.own.push(request.headers.authorization);
      response.writeHead(302, { location: new URL(other.url).origin + request.url }).end();
    });
    await aConnection({ serviceUrls: [`http://${userInfo}127.0.0.1:${own.port}/eureka`], auth }).register();
    expect(await wire.instances()).toHaveLength(1);
    expect(seen.own[0]).toMatch(header);
    expect(new Set(seen.other)).toEqual(new Set([undefined]));
  });

  it('that are refused give one line, which names the 401 and not the password', async () => {
    speedUpSystemClock();
    const proxy = await aProxy((await aRegistry()).url);
    proxy.intercept = answering(401);
    const { registration, logs } = await startService(proxy.url.replace('//', '//admin:hunter2@'), 'orders');
    await expect(registration.register()).rejects.toMatchObject({ name: 'RegistryError', status: 401 });
    await eventually(() => expect(proxy.requests.length).toBeGreaterThan(5));
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
      expect.stringMatching(/answered 401 Unauthorized: it wants other credentials$/),
    ]);
    expect(logs.join()).not.toContain('hunter2');
  });

  it('may be a client certificate, for a server that a private authority vouches for', async () => {
    const [server, client] = await Promise.all([aCertificate(), aCertificate('orders')]);
    const proxy = await aProxy((await aRegistry()).url);
    const secure = createServer(
      { ...server, ca: client.cert, requestCert: true },
      (request, response) => void proxy.server.emit('request', request, response),
    );
    await once(secure.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => secure.close());
    const url = `https://127.0.0.1:${(secure.address() as AddressInfo).port}/eureka`;
    const register = (tls: DiscoveryOptions['tls']) => aConnection({ serviceUrls: [url], tls }).register();

    await expect(register(client)).rejects.toThrow(/self-signed certificate/);
    await expect(register({ ca: server.cert })).rejects.toMatchObject({ name: 'RegistryError' });
    const tls = { ca: server.cert, ...client };
    await (await startService(url, 'orders', { ...WRITES_ONLY, tls })).registration.register();
    expect(proxy.requests[0]).toBe('POST /eureka/apps/ORDERS');
  });
});

describe('a start that requires the registry', () => {
  it.each(['requireRegistration', 'requireFetch'])(
    'fails with %s if it is down, and leaves no server behind',
    async (option) => {
      const serviceUrls = [`http://127.0.0.1:${await freePort()}/eureka`];
      const { app } = await createApp(
        moduleOf({ imports: [DiscoveryModule.forRoot({ serviceUrls, [option]: true })] }),
      );
      await expect(app.listen(0, '127.0.0.1')).rejects.toThrow(/ECONNREFUSED/);
      expect(app.getHttpServer().listening).toBe(false);
    },
  );

  it('is registered by the time it listens', async () => {
    const { url, wire } = await aRegistry();
    await startService(url, 'orders', { requireRegistration: true, requireFetch: true });
    expect(await wire.instances()).toHaveLength(1);
  });
});
