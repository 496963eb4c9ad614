import { createHash } from 'node:crypto';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { type RegistrySettings, RegistryModule } from '../../apps/registry-server/src/index.js';
import { eventually } from '../support/eventually.js';
import { createApp, moduleOf } from '../support/nest-apps.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';

const UI = 'ext/v1/ui';
const SECURED: RegistrySettings = {
  'rookery.auth.anonymous-read': true,
  'rookery.auth.users': {
    reader: { token: 'reader', roles: ['read'] },
    orders: { token: 'orders', roles: ['register'], apps: ['orders'] },
    oncall: { token: 'oncall', roles: ['operate'] },
    fleet: { token: 'fleet', roles: ['register'] },
  },
};
const as = ({ url }: Wire, token: string) => new Wire(url, { authorization: `Bearer ${token}` });
const idsAt = async (wire: Wire, query: string) =>
  (await wire.json(`${UI}/instances?${query}`)).items.map(({ id }) => id);

describe('the page', () => {
  it('allows its own script and style, and nothing else', async () => {
    const { wire } = await aRegistry();
    const { status, headers, text } = await wire.send('GET', '/');
    const digestOf = (pattern: RegExp) =>
      createHash('sha256').update(pattern.exec(text)![1]!).digest('base64');
    expect(status).toBe(200);
    expect(String(headers['content-security-policy']).split('; ')).toEqual([
      "default-src 'none'",
      `script-src 'sha256-${digestOf(/<script type="module">(.*)<\/script>/s)}'`,
      `style-src 'sha256-${digestOf(/<style>(.*?)<\/style>/s)}'`,
      "connect-src 'self'",
      'img-src data:',
      "base-uri 'none'",
      "form-action 'none'",
      "frame-ancestors 'none'",
      "require-trusted-types-for 'script'",
    ]);
    expect(await wire.statusOf('GET', '/', { headers: { 'if-none-match': headers.etag! } })).toBe(304);
  });

  it.each([
    ['/admin/ui', '/registry/admin/ui/'],
    ['/eureka', '/registry/eureka'],
  ])('moves to %s, under the context path', async (path, target) => {
    const { wire } = await aRegistry({
      'server.servlet.context-path': '/registry',
      'eureka.dashboard.path': path,
    });
    expect(await wire.statusOf('GET', target)).toBe(200);
    expect(await wire.statusOf('GET', '/registry/')).toBe(404);
    expect(await wire.instances()).toEqual([]);
  });

  it("hides none of the protocol's routes", async () => {
    const { wire } = await aRegistry({ 'eureka.dashboard.path': '/eureka/apps' });
    expect(await wire.instances()).toEqual([]);
  });

  it('can be turned off, with its data routes', async () => {
    const { wire } = await aRegistry({ 'eureka.dashboard.enabled': false });
    expect([await wire.statusOf('GET', '/'), await wire.statusOf('GET', `${UI}/services`)]).toEqual([
      404, 404,
    ]);
  });

  it('is no setting of an embedded registry', async () => {
    const registry = RegistryModule.forRoot({ 'eureka.dashboard.path': '/eureka' } as never);
    await expect(createApp(moduleOf({ imports: [registry] }))).rejects.toThrow(/has no dashboard/);
  });
});

describe('the lists', () => {
  let wire: Wire;

  beforeAll(async () => {
    ({ wire } = await aRegistry());
    const inZone = (zone: string, more = {}) => ({ metadata: { zone, ...more } });
    await wire.register(aRecord('orders', 'o2', { ...inZone('b'), status: 'STARTING', ipAddr: '127.0.0.9' }));
    await wire.register(aRecord('orders', 'o1', inZone('a', { Version: '2.1' })));
    await wire.register(aRecord('billing', 'b1', { ...inZone('a'), vipAddress: 'invoices' }));
    await wire.register(aRecord('reports', 'r1', { status: 'DOWN', port: { number: 9001, enabled: true } }));
  });

  it('put the worst services first', async () => {
    expect(await wire.json(`${UI}/services`)).toMatchObject({
      items: [
        { app: 'REPORTS', health: 'unavailable' },
        { app: 'ORDERS', health: 'degraded', statuses: { UP: 1, STARTING: 1 }, zones: ['a', 'b'] },
        { app: 'BILLING', health: 'healthy' },
      ],
      health: { unavailable: 1, degraded: 1, healthy: 1 },
      instancesUp: 2,
    });
  });

  it('judge a service by all its instances, whatever the filter', async () => {
    expect(await wire.json(`${UI}/services?status=STARTING`)).toMatchObject({
      items: [{ app: 'ORDERS', health: 'degraded', instances: 2, matching: 1 }],
      facets: { statuses: { UP: 2, STARTING: 1, DOWN: 1 }, zones: ['a', 'b'] },
    });
  });

  it.each([
    ['', ['b1', 'o1', 'o2', 'r1']],
    ['app=orders', ['o1', 'o2']],
    ['q=ORD', ['o1', 'o2']],
    ['q=o2', ['o2']],
    ['q=127.0.0.9', ['o2']],
    ['q=localhost:9001', ['r1']],
    ['q=invoices', ['b1']],
    ['q=version%3D2.1', ['o1']],
    ['q=orders+zone%3Da', ['o1']],
    ['q=.*', []],
    ['zone=a', ['b1', 'o1']],
    ['zone=a&status=DOWN', []],
    ['held=true', []],
    ['condition=healthy', ['b1', 'o1']],
    ['condition=silent', []],
  ])('find instances by "%s"', async (query, ids) => {
    expect(await idsAt(wire, query)).toEqual(ids);
  });

  it.each([
    'instances?page=0',
    'services?status=fine',
    'services?health=fine',
    'instances?condition=fine',
    `events?q=${'x'.repeat(201)}`,
    'renewals?minutes=-1',
  ])('refuse %s', async (path) => {
    expect(await wire.statusOf('GET', `${UI}/${path}`)).toBe(400);
  });

  it('keep a service that has lost its instances, where no filter on instances is set', async () => {
    const { wire: own } = await aRegistry();
    await own.register(aRecord('orders', 'last'));
    await own.send('DELETE', 'apps/orders/last');
    expect(await own.json(`${UI}/services`)).toMatchObject({
      items: [{ app: 'ORDERS', health: 'unavailable', loss: { instanceId: 'last', cause: 'cancelled' } }],
      health: { unavailable: 1 },
    });
    const totals = { 'q=ord': 1, 'health=attention': 1, 'q=billing': 0, 'health=healthy': 0, 'status=UP': 0 };
    for (const [query, total] of Object.entries(totals))
      expect([query, (await own.json(`${UI}/services?${query}`)).total]).toEqual([query, total]);
  });

  it('come in pages, and show a write at the next read', async () => {
    const { wire: own } = await aRegistry();
    const ids = Array.from({ length: 51 }, (_, index) => `i${100 + index}`);
    for (const id of ids.toReversed()) await own.register(aRecord('orders', id));
    expect([await idsAt(own, 'page=1'), await idsAt(own, 'page=2')]).toEqual([ids.slice(0, 50), ['i150']]);
    await own.send('DELETE', 'apps/orders/i100');
    expect(await own.json(`${UI}/instances?page=2`)).toMatchObject({ page: 1, total: 50 });
  });
});

describe('with credentials', () => {
  let wire: Wire;

  beforeAll(async () => {
    ({ wire } = await aRegistry(SECURED));
    for (const app of ['orders', 'billing']) await as(wire, 'fleet').register(aRecord(app, 'one'));
  });

  it.each([
    ['reader', 'orders', false],
    ['orders', 'orders', true],
    ['orders', 'billing', false],
    ['oncall', 'billing', true],
  ])('says whether %s may act on %s', async (user, app, may) => {
    const view = await as(wire, user).json(`${UI}/instance?app=${app}&id=one`);
    expect(view.may).toEqual({ override: may, editMetadata: may, evict: may });
  });

  it('offers only an operator to dismiss a lost service', async () => {
    const mayDismiss = async (user: string) =>
      (await as(wire, user).json(`${UI}/overview`)).outages.mayDismiss;
    expect([await mayDismiss('reader'), await mayDismiss('oncall')]).toEqual([false, true]);
  });

  it('asks a guest, and nobody else, to sign in', async () => {
    expect((await wire.json(`${UI}/overview`)).viewer).toEqual({
      maySignIn: true,
      mayEndPreservation: false,
      mayDrain: false,
    });
    expect((await wire.send('GET', `${UI}/sign-in`)).headers['www-authenticate']).toMatch(/^Basic /);
    expect(await as(wire, 'oncall').json(`${UI}/sign-in`)).toEqual({ name: 'oncall' });
    const open = (await aRegistry()).wire;
    expect((await open.json(`${UI}/overview`)).viewer).toEqual({
      maySignIn: false,
      mayEndPreservation: true,
      mayDrain: true,
    });
  });

  it('tells what happened to an instance, and who did it', async () => {
    const [orders, oncall] = [as(wire, 'orders'), as(wire, 'oncall')];
    await orders.register(aRecord('orders', 'two', { status: 'STARTING' }));
    await orders.register(aRecord('orders', 'two'));
    await orders.register(aRecord('orders', 'two'));
    await oncall.send('PUT', 'apps/orders/two/status?value=OUT_OF_SERVICE');
    expect(await wire.json(`${UI}/instance?app=orders&id=two`)).toMatchObject({
      status: 'OUT_OF_SERVICE',
      reported: 'UP',
      override: { status: 'OUT_OF_SERVICE', by: 'oncall' },
      lease: { durationMs: 90_000, isHeld: false },
    });

    await oncall.send('DELETE', 'apps/orders/two');
    expect(await wire.statusOf('GET', `${UI}/instance?app=orders&id=two`)).toBe(404);
    expect((await wire.json(`${UI}/events?q=two`)).items).toMatchObject([
      { type: 'cancelled', actor: 'oncall' },
      { type: 'overridden', actor: 'oncall', override: 'OUT_OF_SERVICE' },
      { type: 'statusChanged', previousStatus: 'STARTING', status: 'UP' },
      { type: 'registered', actor: 'orders' },
    ]);
  });
});

it('follows self-preservation from its beginning to the evictions', async () => {
  const { wire } = await aRegistry({ 'rookery.self-preservation.min-silent-instances': 1 });
  await wire.register(aRecord('orders', 'alive'));
  await wire.register(aRecord('orders', 'silent', { leaseInfo: leaseTerms(1, 2) }));
  await eventually(async () => expect(await idsAt(wire, 'held=true')).toEqual(['silent']));
  expect((await wire.json(`${UI}/services`)).items).toMatchObject([{ health: 'degraded', silent: 1 }]);
  expect(await wire.json(`${UI}/overview`)).toMatchObject({ silentInstances: 1, silentThreshold: 1 });

  await wire.send('DELETE', 'ext/v1/self-preservation');
  await eventually(async () => expect(await idsAt(wire, '')).toEqual(['alive']));
  expect((await wire.json(`${UI}/events?type=evicted`)).items).toMatchObject([{ id: 'silent' }]);
  expect((await wire.json(`${UI}/events?type=selfPreservation`)).items).toMatchObject([
    { event: 'endedByOperator' },
    { event: 'began' },
  ]);
  const { samples } = await wire.json(`${UI}/renewals`);
  expect(samples).toContainEqual(expect.objectContaining({ expected: 62, received: 2, isPreserving: true }));
  expect(samples.at(-1)).toMatchObject({ expected: 2, isPreserving: false });
});

it('finds a lost service by a pasted URL or a quoted name, as it did while it had instances', async () => {
  const { wire } = await aRegistry();
  await wire.register(aRecord('orders', 'one'));
  await wire.send('DELETE', 'apps/orders/one');
  const found = async (q: string) =>
    (await wire.json(`ext/v1/ui/services?${new URLSearchParams({ q }).toString()}`)).total;
  for (const q of ['http://orders/7', 'lb://ORDERS', '"orders" one'])
    await eventually(async () => expect([q, await found(q)]).toEqual([q, 1]));
  for (const q of ['http://order/7', 'http://orders:8080/', 'orders two', 'zone=a'])
    expect([q, await found(q)]).toEqual([q, 0]);
});
