import { beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { basicAuthorization, ENCODERS } from '@rookery/protocol';
import { Client } from 'undici';
import { type RegistrySettings, RegistryModule } from '../../apps/registry-server/src/index.js';
import { listenAddress } from '../../apps/registry-server/src/http/listening.js';
import { givenSettings } from '../../apps/registry-server/src/given-settings.js';
import { onCleanup } from '../support/cleanup.js';
import { createApp, moduleOf, startService } from '../support/nest-apps.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { declaredRoutes, ROUTES } from '../support/routes.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';

const SETTINGS: RegistrySettings = {
  'spring.security.user.name': 'admin',
  'spring.security.user.password': 'pässword',
  'rookery.auth.users': {
    reader: { token: 'reader', roles: ['read'] },
    anyApp: { token: 'anyApp', roles: ['register'] },
    owner: {
      token: 'owner',
      password: 'secret',
      roles: ['register'],
      apps: ['orders-*', 'shop', '*es', 'mail-rookery-lanes', 'fax-rookery-workers'],
    },
    stranger: { token: 'stranger', roles: ['register'], apps: ['billing'] },
    operator: { token: 'operator', roles: ['operate'] },
    peer: { token: 'peer', roles: ['peer'] },
  },
};
const ADMIN = { authorization: basicAuthorization('admin', 'pässword') };
const as = (token: string) => ({ authorization: `Bearer ${token}` });

const READERS = ['reader', 'anyApp', 'owner', 'stranger', 'operator', 'peer'];
const OWNERS = ['anyApp', 'owner', 'peer'];
const OWNERS_AND_OPERATORS = [...OWNERS, 'operator'];

/** Who may use each route on the app "orders-api". A new route fails the suite until it is listed here. */
const ALLOWED: Record<string, string[] | 'anyone'> = {
  listAll: READERS,
  listDelta: READERS,
  listApp: READERS,
  listVip: READERS,
  listSecureVip: READERS,
  getInstance: READERS,
  getInstanceById: READERS,
  getStatus: READERS,
  watch: READERS,
  listSteering: READERS,
  getNodeStatus: READERS,
  metrics: READERS,
  actuatorMetrics: READERS,
  getRecent: READERS,
  getSelfPreservation: READERS,
  getDrains: READERS,
  getOutages: READERS,
  getCalls: READERS,
  getTrafficRules: READERS,
  getTraffic: READERS,
  dashboard: READERS,
  uiOverview: READERS,
  uiSignIn: READERS,
  uiServices: READERS,
  uiInstances: READERS,
  uiInstance: READERS,
  uiRenewals: READERS,
  uiEvents: READERS,
  uiCalls: READERS,
  uiServiceCalls: READERS,
  uiServiceTraffic: READERS,
  register: OWNERS,
  renew: OWNERS,
  releaseHold: OWNERS,
  reportCalls: OWNERS,
  cancel: OWNERS_AND_OPERATORS,
  setOverride: OWNERS_AND_OPERATORS,
  removeOverride: OWNERS_AND_OPERATORS,
  updateMetadata: OWNERS_AND_OPERATORS,
  setAsgStatus: ['operator'],
  beginDrain: ['operator'],
  endDrain: ['operator'],
  setTrafficRule: ['operator'],
  endTrafficRule: ['operator'],
  endSelfPreservation: ['operator'],
  dismissLostService: ['operator'],
  replicateBatch: ['peer'],
  greetPeer: ['peer'],
  exchangeWithPeer: ['peer'],
  health: 'anyone',
  liveness: 'anyone',
  readiness: 'anyone',
  info: 'anyone',
};

const RECORD = aRecord('orders-api', 'one');
const SPELLINGS: ((path: string) => string)[] = [
  (path) => `${path.replaceAll('/', '//')}/`,
  (path) => path.replace('/eureka/', '/eureka/v2/'),
  (path) => path.replace(/[aeo]/g, (letter) => `%${letter.charCodeAt(0).toString(16)}`),
  (path) => path.toUpperCase(),
  (path) => path.replace('orders-api', 'Orders-API'),
  (path) => path.replace('orders-api', 'billing/../orders-api'),
  (path) => path.replace('orders-api', 'billing%2F..%2Forders-api'),
  (path) => `/actuator/health/../..${path}`,
];

let wire: Wire;

beforeAll(async () => {
  wire = (await aRegistry(SETTINGS)).wire;
});

function statusFor(route: string, headers: object, spell = (path: string) => path) {
  const { method, path } = ROUTES[route];
  const filled = `/${path}`
    .replace(':app', 'orders-api')
    .replace(':id', 'one')
    .replace(':name', 'orders-api');
  const body = method === 'POST' ? ENCODERS.json.full.instance(RECORD) : undefined;
  return wire.statusOf(method === 'GET' ? 'HEAD' : method, `${spell(filled)}?value=UP`, {
    headers: { ...JSON_HEADERS, ...headers },
    body,
  });
}

describe.each(Object.keys(ROUTES))('%s', (route) => {
  const outcome = (status: number) => ([401, 403].includes(status) ? status : 'let in');

  // With the instance there, a request that got round a rule could not pass for refused with a 404.
  beforeEach(() => new Wire(wire.url, ADMIN).register(RECORD));

  it('lets in those who may use it, gives 403 to others who are known, and 401 to the rest', async () => {
    const allowed = ALLOWED[route];
    expect(allowed).toBeDefined();
    const [expected, actual] = [{}, {}];
    for (const [name, headers] of Object.entries({
      admin: ADMIN,
      nobody: {},
      wrong: as('wrong'),
      ...Object.fromEntries(READERS.map((user) => [user, as(user)])),
    })) {
      const isAllowed = allowed === 'anyone' || name === 'admin' || allowed.includes(name);
      expected[name] = isAllowed ? 'let in' : READERS.includes(name) ? 403 : 401;
      actual[name] = outcome(await statusFor(route, headers));
    }
    expect(actual).toEqual(expected);
  });

  it('has no other spelling that gets round its rule', async () => {
    const allowed = ALLOWED[route];
    const outsiders =
      allowed === 'anyone'
        ? []
        : [{}, ...['stranger', 'reader'].filter((user) => !allowed.includes(user)).map(as)];
    for (const headers of outsiders) {
      const statuses = await Promise.all(SPELLINGS.map((spell) => statusFor(route, headers, spell)));
      for (const status of statuses) expect([401, 403, 404, 405]).toContain(status);
    }
    expect(outsiders.length > 0 || allowed === 'anyone').toBe(true);
  });
});

describe('the route table', () => {
  it('has each of the routes above, once', async () => {
    expect((await declaredRoutes()).map(({ name }) => name).sort()).toEqual(Object.keys(ALLOWED).sort());
  });

  it('stops the start if a handler has no access rule', async () => {
    @Controller('eureka')
    class CarelessController {
      @Get('open')
      open() {}
    }
    await expect(declaredRoutes([CarelessController])).rejects.toThrow(
      'CarelessController.open needs @Route()',
    );
  });
});

describe('a credential held to its apps', () => {
  const register = (app: string, changes = {}, headers = {}) =>
    wire.send('POST', `apps/${app}`, {
      headers: { ...JSON_HEADERS, ...as('owner'), ...headers },
      body: ENCODERS.json.full.instance(aRecord(app, 'x', changes)),
    });

  it.each([
    ['orders-eu', {}, 204],
    ['SHOP', { vipAddress: 'shop,Orders-2' }, 204],
    ['orders', {}, 403],
    ['shopping', {}, 403],
    ['my-orders-eu', {}, 403],
    ['shop', { vipAddress: 'shop,billing' }, 403],
    ['shop', { secureVipAddress: 'billing' }, 403],
    ['shop', { app: 'BILLING' }, 400],
    ['SHOP-ROOKERY-LANES', { vipAddress: 'orders-2-rookery-lanes' }, 204],
    ['shop-rookery-lanes', { vipAddress: 'billing-rookery-lanes' }, 403],
    ['sales-rookery-lanes', {}, 204],
    ['billing-rookery-lanes', {}, 403],
    ['mail-rookery-lanes', {}, 204],
    ['mail', {}, 403],
    ['SHOP-ROOKERY-WORKERS', {}, 204],
    ['shop-rookery-workers-rookery-lanes', {}, 204],
    ['billing-rookery-workers', {}, 403],
    ['mail-rookery-workers', {}, 403],
    ['fax-rookery-workers', {}, 204],
    ['fax', {}, 403],
  ])('registering %s with %j gets %d', async (app, changes, status) => {
    expect((await register(app, changes)).status).toBe(status);
    expect((await new Wire(wire.url, ADMIN).listing('vips/billing')).instances).toEqual([]);
  });

  it('is not taken for a peer when it sends the replication header', async () => {
    const statusAfter = async (headers: object) => {
      await register('orders-rule', { status: 'UP' });
      await register(
        'orders-rule',
        { status: 'OUT_OF_SERVICE' },
        { 'x-netflix-discovery-replication': 'true', ...headers },
      );
      return (await new Wire(wire.url, ADMIN).instance('orders-rule', 'x')).status;
    };
    expect([await statusAfter({}), await statusAfter(as('peer'))]).toEqual(['UP', 'OUT_OF_SERVICE']);
  });

  it('serves our client for all that it does', async () => {
    const { registration, discovery } = await startService(wire.url, 'orders-nest', {
      auth: { username: 'owner', password: 'secret' },
    });
    await registration.register();
    expect(await discovery.getInstances('orders-nest')).toHaveLength(1);
    await registration.setStatus('OUT_OF_SERVICE');
    await registration.deregister();
  });
});

describe('credentials', () => {
  it.each([
    [`Basic ${Buffer.from('admin:pässword', 'latin1').toString('base64')}`, 200],
    ['bearer  reader', 200],
    ['Bearer READER', 401],
    ['Bearer secret', 401],
    [basicAuthorization('reader', 'reader'), 401],
    [basicAuthorization('owner', ''), 401],
    ['', 401],
  ])('%j get %d', async (authorization, status) => {
    expect(await wire.statusOf('GET', 'apps', { headers: { authorization } })).toBe(status);
  });

  it('are judged for each request, as a proxy sends those of many callers on one connection', async () => {
    const connection = new Client(new URL((await aRegistry(SETTINGS)).url).origin);
    onCleanup(() => connection.close());
    const statuses: number[] = [];
    for (const token of [
      'operator',
      'operator',
      'operatoR',
      'operato',
      'operatorBearer operator',
      'stranger',
      undefined,
    ]) {
      const headers = token ? as(token) : {};
      const reply = await connection.request({ method: 'DELETE', path: '/eureka/apps/orders/none', headers });
      await reply.body.dump();
      statuses.push(reply.statusCode);
    }
    expect(statuses).toEqual([404, 404, 401, 401, 401, 403, 401]);
  });

  it('are asked for with a challenge, even where there is nothing', async () => {
    expect(await wire.send('GET', '/nothing')).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': expect.stringMatching(/^Basic /) },
    });
  });

  it('are not needed for reading if that is allowed', async () => {
    const open = (await aRegistry({ ...SETTINGS, 'rookery.auth.anonymous-read': true })).wire;
    const statuses = [
      open.statusOf('GET', 'apps'),
      open.statusOf('DELETE', 'apps/a/b'),
      open.statusOf('GET', 'apps', { headers: as('wrong') }),
    ];
    expect(await Promise.all(statuses)).toEqual([200, 401, 401]);
  });

  it("guard an embedded registry, which adds no route to its app's router", async () => {
    const { 'rookery.auth.users': users } = SETTINGS;
    const { app } = await createApp(
      moduleOf({
        imports: [RegistryModule.forRoot({ 'rookery.data-dir': 'none', 'rookery.auth.users': users })],
      }),
    );
    await app.listen(0, '127.0.0.1');
    const embedded = new Wire(`${await app.getUrl()}/eureka`);
    expect([
      await embedded.statusOf('GET', 'apps'),
      await embedded.statusOf('GET', '/Eureka/status'),
    ]).toEqual([401, 404]);

    const served = app
      .getHttpAdapter()
      .getInstance()
      .router.stack.flatMap(({ route }) => (route?.path.startsWith('/eureka') ? route.path.slice(1) : []));
    expect(served).toEqual([]);
  });

  it('open the server to the network, which it is not without them', () => {
    expect([listenAddress(givenSettings({})), listenAddress(givenSettings(SETTINGS))]).toEqual([
      '127.0.0.1',
      undefined,
    ]);
  });

  it.each<[object, string]>([
    [{ a: { roles: ['read'] } }, 'rookery.auth.users.a needs a password or a token'],
    [{ a: { token: 't' } }, 'rookery.auth.users.a needs roles'],
    [
      { a: { token: '', roles: ['read'] } },
      'rookery.auth.users.a.token must be text that is not empty, but is not',
    ],
    [
      { a: { token: 't', roles: ['admin'] } },
      "rookery.auth.users.a.roles must be a list of read, register, operate, peer, but is [ 'admin' ]",
    ],
    [
      { a: { token: 't', role: ['read'] } },
      '"rookery.auth.users.a.role" is not a setting. Did you mean roles?',
    ],
    [
      { a: { token: 't', roles: ['operate'], apps: ['x'] } },
      'rookery.auth.users.a.apps holds only the role register',
    ],
    [
      { a: { token: 't', roles: ['read'] }, b: { token: 't', roles: ['peer'] } },
      'rookery.auth.users.b has the same credentials as a',
    ],
    [
      { a: { 'token-file': '/nowhere', roles: ['read'] } },
      'rookery.auth.users.a.token-file names a file that cannot be read (ENOENT)',
    ],
  ])('such as %j stop the start', async (users, message) => {
    await expect(aRegistry({ 'rookery.auth.users': users as never })).rejects.toThrow(message);
  });
});

describe("an operator's browser", () => {
  it.each([
    [{ 'sec-fetch-site': 'cross-site' }, 403],
    [{ 'sec-fetch-site': 'same-site' }, 403],
    [{ origin: 'http://elsewhere.test' }, 403],
    [{ origin: 'null' }, 403],
    [{ origin: 'http://registry.test', host: 'registry.test' }, 204],
    [{ origin: 'https://proxy.test', 'sec-fetch-site': 'same-origin' }, 204],
  ])('that sends %j gets %d for a write', async (headers, status) => {
    expect(await statusFor('endSelfPreservation', { ...ADMIN, ...headers })).toBe(status);
  });

  it('cannot be turned on an open registry on loopback by a name that resolves there', async () => {
    const open = (await aRegistry()).wire;
    const writeFrom = (host: string) =>
      open.statusOf('DELETE', 'ext/v1/self-preservation', {
        headers: { host, origin: `http://${host}`, 'sec-fetch-site': 'same-origin' },
      });
    expect([await writeFrom('elsewhere.test:8761'), await writeFrom('localhost:8761')]).toEqual([403, 204]);
  });
});
