import { describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

async function aPollingClient(options = {}, settings = {}) {
  const registry = await aRegistry(settings);
  await registry.wire.register(
    aRecord('billing', 'b1', { vipAddress: 'billing,Payments', metadata: { zone: 'east' } }),
  );
  const proxy = await aProxy(registry.url);
  const client = await startService(proxy.url, 'caller', { register: false, streaming: false, ...options });
  const ids = async (name = 'billing') =>
    (await client.discovery.getInstances(name)).map(({ instanceId }) => instanceId);
  const fetches = (path: string) =>
    proxy.requests.filter((request) => request === `GET /eureka/${path}`).length;
  return { ...client, registry, wire: registry.wire, proxy, ids, fetches };
}

describe('a client that polls', () => {
  it('finds the instances that are UP by app name or VIP, in any case, with one request in all', async () => {
    const { discovery, ids, fetches } = await aPollingClient({ fetchIntervalMs: 60_000 });
    expect(await discovery.getInstances('BILLING')).toEqual([
      {
        serviceId: 'billing',
        instanceId: 'b1',
        host: 'localhost',
        port: 8080,
        secure: false,
        uri: 'http://localhost:8080',
        status: 'UP',
        zone: 'east',
        metadata: { zone: 'east' },
      },
    ]);
    expect([await ids('payments'), await ids('nobody')]).toEqual([['b1'], []]);
    expect(await discovery.getServices()).toEqual(['billing']);
    expect([fetches('apps/'), fetches('apps/delta')]).toEqual([1, 0]);
  });

  it('follows changes by deltas alone', async () => {
    const { discovery, wire, fetches } = await aPollingClient();
    const seen: string[] = [];
    discovery
      .watch('billing')
      .subscribe((instances) => seen.push(instances.map(({ instanceId }) => instanceId).join()));
    const hasSeen = (...story: string[]) => eventually(() => expect(seen).toEqual(story));

    await hasSeen('b1');
    await wire.register(aRecord('billing', 'b2'));
    await hasSeen('b1', 'b1,b2');
    await wire.send('PUT', 'apps/billing/b1/status?value=OUT_OF_SERVICE');
    await hasSeen('b1', 'b1,b2', 'b2');
    await wire.send('DELETE', 'apps/billing/b2');
    await hasSeen('b1', 'b1,b2', 'b2', '');
    expect(await discovery.getServices()).toEqual([]);
    expect(fetches('apps/')).toBe(1);
  });

  it('fetches everything again when the hash differs', async () => {
    const { wire, proxy, ids, fetches } = await aPollingClient();
    await ids();
    proxy.intercept = (request, response) =>
      request.url === '/eureka/apps/delta' &&
      Boolean(response.end('{"applications":{"apps__hashcode":"UP_2_"}}'));
    await wire.register(aRecord('billing', 'b2'));
    await eventually(async () => expect(await ids()).toEqual(['b1', 'b2']));
    expect(fetches('apps/')).toBeGreaterThan(1);
  });

  it('fetches everything when the registry serves no deltas', async () => {
    const { wire, ids } = await aPollingClient({}, { 'eureka.server.disable-delta': true });
    await ids();
    await wire.register(aRecord('billing', 'b2'));
    await eventually(async () => expect(await ids()).toEqual(['b1', 'b2']));
  });

  it('fetches one VIP, or other regions too, or everything each time, as it is told', async () => {
    for (const [options, path] of [
      [{ singleVip: 'Payments' }, 'vips/Payments'],
      [{ remoteRegions: ['eu', 'us'] }, 'apps/delta?regions=eu,us'],
      [{ disableDelta: true }, 'apps/'],
    ] as const) {
      const { ids, fetches } = await aPollingClient(options);
      expect(await ids()).toEqual(['b1']);
      await eventually(() => expect(fetches(path)).toBeGreaterThan(1));
    }
  });

  it.each(['<html>Sign in</html>', '', '{"error":"busy"}', '{"applications":7}'])(
    'keeps its cache when the reply is %j',
    async (body) => {
      const { proxy, ids, logs } = await aPollingClient();
      await ids();
      proxy.intercept = (_, response) => Boolean(response.end(body));
      await eventually(() => expect(logs).toContainEqual(expect.stringMatching(/Cannot use the registry/)));
      expect(await ids()).toEqual(['b1']);
    },
  );

  it('skips a record that it cannot read, and says so once', async () => {
    const { wire, proxy, ids, logs, fetches } = await aPollingClient();
    await wire.register(aRecord('billing', 'b2', { port: { number: 9999, enabled: true } }));
    await wire.register(aRecord('billing', 'b3'));
    const broken = JSON.stringify(await wire.json('apps')).replace('9999', '"web"');
    proxy.intercept = (_, response) => Boolean(response.end(broken.replace('UP_3_', 'UP_9_')));
    await eventually(() => expect(fetches('apps/')).toBeGreaterThan(3));
    await eventually(async () => expect(await ids()).toEqual(['b1', 'b3']));
    expect(logs.filter((line) => line.includes('Skipped'))).toEqual([
      expect.stringMatching(/"BILLING": instance.port/),
    ]);
  });

  it('keeps resolving what it last knew when the registry is gone', async () => {
    const { registry, ids, logs } = await aPollingClient();
    await ids();
    await registry.close();
    await eventually(() => expect(logs).toContainEqual(expect.stringMatching(/Cannot use the registry/)));
    expect(await ids()).toEqual(['b1']);
  });
});
