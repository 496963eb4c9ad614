import { describe, expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { expectBilling, startBilling } from '../support/billing.js';
import { aReadyNode } from '../support/clusters.js';
import { watchStream } from '../support/event-stream.js';
import { eventually } from '../support/eventually.js';
import { aHold, expectHolders, expectLosses, metricAt, timesSuspected } from '../support/holds.js';
import { startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { steadyCalls } from '../support/steady-calls.js';

describe('a crash', () => {
  it('shows as DOWN, with its reason, while the calls go on, and a restart clears it', async () => {
    const { url, wire } = await aReadyNode();
    const [dying, staying] = await Promise.all([0, 1].map(() => startBilling({ serviceUrls: [url] })));
    const load = await steadyCalls([url], [dying!, staying!], ['GET']);
    await dying!.stop('SIGKILL');
    await expectBilling(wire, [`${dying!.port} DOWN`, `${staying!.port} UP`]);
    expect((await wire.instance('billing', `127.0.0.1:billing:${dying!.port}`)).metadata).toEqual({
      'rookery.suspicion': 'connection-lost',
    });

    await load.reach([await startBilling({ serviceUrls: [url] }, { PORT: dying!.port })]);
    expect((await load.stop()).failures).toEqual([]);
  });

  it.each([
    { way: 'does not fetch', options: { fetchRegistry: false } },
    { way: 'polls one VIP', options: { singleVip: 'other' } },
  ])('shows of an app that $way', async ({ options }) => {
    const { url, wire } = await aReadyNode(['--rookery.presence.grace-ms=500']);
    await wire.register(aRecord('billing', 'other', { port: { number: 1, enabled: true } }));
    const app = await startBilling({ serviceUrls: [url], ...options });
    await expectHolders([wire], 1);
    await app.stop('SIGKILL');
    await expectBilling(wire, ['1 UP', `${app.port} DOWN`]);
  });

  it('does not count toward self-preservation, even as the last of a service', async () => {
    const { url, wire } = await aRegistry({
      'rookery.presence.grace-ms': 500,
      'rookery.self-preservation.min-silent-instances': 1,
    });
    await wire.register(aRecord('billing', 'b1', { leaseInfo: leaseTerms(2, 4) }));
    (await aHold(url, 'b1')).crash();
    await expectBilling(wire, []);
  });
});

describe('a healthy instance is never listed as DOWN', () => {
  it('when its event loop blocks for 5 s, which is longer than its stream may be silent', async () => {
    const { url, wire } = await aReadyNode(['--rookery.watch.keep-alive-ms=500']);
    const [blocked] = await Promise.all(
      [0, 1].map(() => startBilling({ serviceUrls: [url], requestTimeoutMs: 3000 })),
    );
    await expectHolders([wire], 2);
    await fetch(`http://127.0.0.1:${blocked!.port}/?block=5000`);
    await expectHolders([wire], 2);
    await expectLosses(wire, 'returned', 0);
    expect(await timesSuspected(wire)).toBe(0);
  });

  it('when it asks for one service after another, over the one connection that it holds', async () => {
    const { url, wire } = await aRegistry();
    const { discovery } = await startService(url, 'billing');
    await expectHolders([wire], 1);
    for (const name of ['a', 'b', 'c']) await discovery.getInstances(name);
    await eventually(async () => expect(await metricAt(wire, 'rookery_watchers')).toBe(1));
    await expectHolders([wire], 1);
    await expectLosses(wire, 'returned', 0);
  });

  it('when its node cuts it off for reading too slowly', async () => {
    const { url, wire } = await aRegistry({ 'rookery.limits.watcher-buffer-bytes': 1000 });
    const record = aRecord('billing', 'b1', { metadata: { filler: 'x'.repeat(8000) } });
    await wire.register(record);
    const hold = await aHold(url, 'b1');
    hold.response.pause();
    await eventually(async () => {
      for (let count = 0; count < 100; count++) await wire.register(record);
      expect(await metricAt(wire, 'rookery_holders')).toBe(0);
    }, 40_000);
    await aHold(url, 'b1');
    await expectLosses(wire, 'returned', 0);
  });
});

describe('holding an instance', () => {
  it('takes the right to register it', async () => {
    const { url } = await aRegistry({
      'rookery.auth.users': {
        billing: { token: 'billing', roles: ['register'], apps: ['billing'] },
        orders: { token: 'orders', roles: ['register'], apps: ['orders'] },
        operator: { token: 'operator', roles: ['operate'] },
      },
    });
    const statusFor = async (token: string, query = 'app=billing&instance=b1&holder=h') =>
      (await watchStream(url, query, { authorization: `Bearer ${token}` })).response.statusCode;
    expect(await Promise.all(['billing', 'orders', 'operator'].map((token) => statusFor(token)))).toEqual([
      200, 403, 403,
    ]);
    for (const query of [
      'app=billing&holder=h',
      'app=billing&instance=b1&holder=',
      'app=billing&instance=b1&holder=a/b',
    ])
      expect(await statusFor('billing', query)).toBe(400);
  });

  it.each([
    { off: 'the server', settings: { 'rookery.presence.enabled': false }, options: {} },
    { off: 'the app', settings: {}, options: { presence: false } },
  ])('is left out if $off turns presence off', async ({ settings, options }) => {
    const { url, wire } = await aRegistry(settings);
    const proxy = await aProxy(url);
    const { app, discovery, port } = await startService(proxy.url, 'billing', options);
    await expectBilling(wire, [`${port} UP`]);
    await discovery.getInstances('billing');
    await eventually(async () => expect(await metricAt(wire, 'rookery_watchers')).toBe(1));
    await expectHolders([wire], 0);
    await app.close();
    await expectBilling(wire, [], 0);
  });

  it('is not tried by an app that does not stream', async () => {
    const { url, wire } = await aRegistry();
    const proxy = await aProxy(url);
    const { app, port } = await startService(proxy.url, 'billing', { streaming: false });
    await expectBilling(wire, [`${port} UP`]);
    await app.close();
    // An app that polls asks for traffic rules, and for nothing else of Rookery's.
    const own = proxy.requests.filter((line) => line.includes('/ext/') && !line.includes('/ext/v1/steering'));
    expect(own).toEqual([]);
  });

  it('registers again at once at a node that has restarted with nothing', async () => {
    const first = await aRegistry({ 'server.port': await freePort() });
    const instance = { renewalSeconds: 3600, leaseSeconds: 7200 };
    const { port } = await startService(first.url, 'billing', { instance });
    await expectHolders([first.wire], 1);
    await first.close();
    await expectBilling((await aRegistry({ 'server.port': first.port })).wire, [`${port} UP`]);
  });
});
