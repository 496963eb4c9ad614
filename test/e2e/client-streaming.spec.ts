import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { describe, expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { aProxy, type Interceptor } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const isWatch = (text = '') => text.includes('/ext/v1/watch');
const likeEureka: Interceptor = (request, response) =>
  isWatch(request.url) && Boolean(response.writeHead(404).end('{"status":404}'));

async function aCaller(options = {}, intercept?: Interceptor) {
  return aCallerOf(await aRegistry(), options, intercept);
}

async function aCallerOf(
  registry: Awaited<ReturnType<typeof aRegistry>>,
  options = {},
  intercept?: Interceptor,
) {
  const proxy = await aProxy(registry.url);
  proxy.intercept = intercept;
  const client = await startService(proxy.url, 'caller', { register: false, ...options });
  const ids = async (name = 'billing') =>
    (await client.discovery.getInstances(name)).map(({ instanceId }) => instanceId).join();
  const expectIds = (expected: string) => eventually(async () => expect(await ids()).toBe(expected));
  return { ...client, wire: registry.wire, proxy, ids, expectIds };
}

describe('a client on Rookery', () => {
  it('hears of changes without polling, over one connection, for the services that it uses', async () => {
    const { wire, proxy, ids, expectIds } = await aCaller({ fetchIntervalMs: 3_600_000, requireFetch: true });
    await wire.register(aRecord('billing', 'b1'));
    expect(await Promise.all(['billing', 'BILLING', 'orders'].map(ids))).toEqual(['b1', 'b1', '']);
    await wire.register(aRecord('billing', 'b2'));
    await expectIds('b1,b2');
    await ids('stock');

    expect(proxy.requests.map((request) => request.replace('GET /eureka/ext/v1/watch', ''))).toEqual([
      '?',
      '?snapshot=billing&snapshot=orders',
      '?service=billing&service=orders&snapshot=stock',
    ]);
  });

  it('works in the background without the context of the request that set it off', async () => {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('billing', 'b1'));
    const { discovery, registration } = await startService(url, 'caller', {
      requireFetch: true,
      requireRegistration: true,
    });
    const trace = new AsyncLocalStorage<string>();
    const seen: Record<string, string | undefined> = {};
    // Where tracing libraries start a span.
    const onRequest = (message: unknown) => {
      const { method, path } = (message as { request: { method: string; path: string } }).request;
      seen[isWatch(path) ? 'watch' : method] ??= trace.getStore();
    };
    subscribe('undici:request:create', onRequest);
    onCleanup(() => unsubscribe('undici:request:create', onRequest));

    await trace.run('checkout', async () => {
      expect(await discovery.getInstances('billing')).toHaveLength(1);
      await registration.updateMetadata({ version: '2' });
      expect(trace.getStore()).toBe('checkout');
    });
    await eventually(() => expect(seen).toHaveProperty('PUT'));
    expect(Object.keys(seen)).toEqual(expect.arrayContaining(['watch', 'POST']));
    expect(Object.entries(seen).filter(([, store]) => store)).toEqual([]);
  });

  it('polls while the node is a Eureka, and streams again when it is not', async () => {
    const { wire, proxy, expectIds, logs } = await aCaller({}, likeEureka);
    await wire.register(aRecord('billing', 'b1'));
    await expectIds('b1');
    const before = proxy.requests.length;
    proxy.intercept = undefined;
    await eventually(() => expect(proxy.requests.slice(before).some(isWatch)).toBe(true));
    await wire.register(aRecord('billing', 'b2'));
    await expectIds('b1,b2');
    expect(isWatch(proxy.requests.at(-1))).toBe(true);
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([]);
  });

  it('keeps nothing that left, and misses nothing that it asked for, while it moves from polling to the stream', async () => {
    const { wire, proxy, ids, expectIds } = await aCaller(
      { fetchIntervalMs: 3_600_000 },
      (request, response) => isWatch(request.url) && Boolean(response.writeHead(502).end()),
    );
    await Promise.all(['b1', 'b2'].map((id) => wire.register(aRecord('billing', id))));
    await expectIds('b1,b2');
    proxy.intercept = () => void ids('orders');
    await wire.send('DELETE', 'apps/billing/b2');
    await expectIds('b1');
    await wire.register(aRecord('orders', 'o1'));
    await eventually(async () => expect(await ids('orders')).toBe('o1'));
  });

  it('polls behind a proxy that holds the stream back', async () => {
    const holding: Interceptor = (request, response) =>
      isWatch(request.url) &&
      Boolean(response.writeHead(200, { 'content-type': 'text/event-stream' }).write(':'));
    const { wire, expectIds } = await aCaller({ requestTimeoutMs: 300 }, holding);
    await wire.register(aRecord('billing', 'b1'));
    await expectIds('b1');
  });

  it('notices a connection that has gone silent', async () => {
    const silent: Interceptor = (_, response) =>
      Boolean(
        response
          .writeHead(200, { 'content-type': 'text/event-stream' })
          .write('id: gone:1\nevent: ready\ndata: {"keepAliveMs":50}\n\n'),
      );
    const { wire, proxy, ids, expectIds } = await aCaller(
      { requestTimeoutMs: 300, fetchIntervalMs: 3_600_000 },
      silent,
    );
    await ids();
    proxy.intercept = undefined;
    await wire.register(aRecord('billing', 'b1'));
    await expectIds('b1');
  });
});

const MODES: [string, object][] = [
  ['streams', {}],
  ['polls', { streaming: false }],
  ['polls with no deltas', { streaming: false, disableDelta: true }],
];

describe.each(MODES)('a client that %s', (_mode, options) => {
  it('gives the same answers', async () => {
    const { wire, discovery, ids } = await aCaller(options);
    const seen: string[] = [];
    discovery
      .watch('pay')
      .subscribe((instances) => seen.push(instances.map(({ instanceId }) => instanceId).join()));
    const expectView = (...view: unknown[]) =>
      eventually(async () => expect([await ids(), seen.at(-1), await discovery.getServices()]).toEqual(view));

    await expectView('', '', []);
    await wire.register(aRecord('billing', 'b1', { vipAddress: 'pay' }));
    await expectView('b1', 'b1', ['billing']);
    await wire.register(aRecord('billing', 'b1', { vipAddress: 'elsewhere' }));
    await expectView('b1', '', ['billing']);
    await wire.send('PUT', 'apps/billing/b1/status?value=OUT_OF_SERVICE');
    await expectView('', '', []);
    await wire.send('DELETE', 'apps/billing/b1/status');
    await expectView('b1', '', ['billing']);
    await wire.send('DELETE', 'apps/billing/b1');
    await expectView('', '', []);
  });
});

it('a client in each mode keeps instances through a restart of the registry, and drops only the one that does not come back', async () => {
  const registry = await aRegistry();
  const [alive, dead] = ['alive', 'dead'].map((id) =>
    aRecord('billing', id, { leaseInfo: leaseTerms(id === 'dead' ? 1 : 30, 90) }),
  );
  await Promise.all([registry.wire.register(alive!), registry.wire.register(dead!)]);
  const callers = await Promise.all(MODES.map(([, options]) => aCallerOf(registry, options)));
  const expectIds = (ids: string) => Promise.all(callers.map((caller) => caller.expectIds(ids)));
  await expectIds('alive,dead');
  const seen = callers.map(({ discovery }) => {
    const lengths: number[] = [];
    discovery.watch('billing').subscribe((instances) => lengths.push(instances.length));
    return lengths;
  });

  await registry.close();
  const restarted = await aRegistry({ 'server.port': registry.port });
  await expectIds('alive');
  await restarted.wire.register(alive!);
  await restarted.wire.send('DELETE', 'apps/billing/alive');
  await expectIds('');
  expect(seen).toEqual(MODES.map(() => [2, 1, 0]));
});
