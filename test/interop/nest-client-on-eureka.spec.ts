import { beforeAll, describe, expect, it } from '@jest/globals';
import { expectPorts } from '../support/client-steps.js';
import { eventually } from '../support/eventually.js';
import { startGreeter } from '../support/greeter.js';
import { freePort } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { type SpringClient, startSpringClient } from './support/clients.js';
import { expectFullFetches, fetchesThrough } from './support/fetches.js';
import { BUILD_TIMEOUT_MS, startEureka } from './support/spring.js';

let eureka: Awaited<ReturnType<typeof startEureka>>;
let spring: SpringClient;

beforeAll(async () => {
  const port = await freePort();
  [eureka, spring] = await Promise.all([
    // Eureka keeps a reply that it built while a write came in, until the reply expires.
    startEureka({ 'server.port': port, 'eureka.server.response-cache-auto-expiration-in-seconds': 2 }),
    startSpringClient(`http://127.0.0.1:${port}/eureka`, 'billing', {
      'eureka.instance.metadata-map.zone': 'east',
    }),
  ]);
  await eventually(async () => expect(await spring.services()).toEqual(['billing']), 60_000);
}, BUILD_TIMEOUT_MS);

/** Each test has an app name of its own, since Spring's copy of the registry outlives it. */
async function aNestApp(appName: string, url = eureka.url) {
  const nest = await startGreeter(url, appName, {
    fetchIntervalMs: 200,
    instance: { instanceId: `${appName}:1`, metadata: { team: 'blue' } },
  });
  const record = () => eureka.wire.instance(appName, `${appName}:1`);
  await eventually(async () => expect((await record()).status).toBe('UP'));
  return { ...nest, record };
}

describe('a Nest app on a real Eureka', () => {
  it('registers, and renews', async () => {
    const { record, port, logs } = await aNestApp('renewing');
    const first = await record();
    expect(first).toMatchObject({
      app: 'RENEWING',
      vipAddress: 'renewing',
      hostName: '127.0.0.1',
      port: { number: port, enabled: true },
      metadata: { team: 'blue' },
      leaseInfo: { renewalIntervalInSecs: 1, durationInSecs: 30 },
    });
    const beats = new Set([first.leaseInfo.lastRenewalTimestamp]);
    await eventually(async () =>
      expect(beats.add((await record()).leaseInfo.lastRenewalTimestamp).size).toBeGreaterThan(2),
    );
    expect((await record()).leaseInfo.registrationTimestamp).toBe(first.leaseInfo.registrationTimestamp);
    expect(logs.filter((line) => !line.startsWith('log:'))).toEqual([]);
  });

  it('registers again when Eureka has forgotten it', async () => {
    const { record } = await aNestApp('forgotten');
    expect(await eureka.wire.statusOf('DELETE', 'apps/FORGOTTEN/forgotten:1')).toBe(200);
    await eventually(async () => expect((await record()).status).toBe('UP'));
  });

  it('is found and called by a Spring app', async () => {
    const { port } = await aNestApp('orders');
    await eventually(async () =>
      expect(await spring.resolve('orders')).toMatchObject([{ port, metadata: { team: 'blue' } }]),
    );
    expect(await spring.call('orders')).toBe(`Hello from Nest on ${port}`);
  });

  it('resolves that Spring app, and calls it', async () => {
    const { discovery } = await aNestApp('caller');
    const instances = await discovery.getInstances('billing');
    expect(instances).toMatchObject([{ serviceId: 'billing', port: spring.port, zone: 'east' }]);
    expect(await (await fetch(`${instances[0]?.uri}/hello`)).text()).toBe('Hello from billing');
  });

  it('follows deltas, with no full fetch', async () => {
    const proxy = await aProxy(eureka.url);
    const { discovery } = await aNestApp('follower', proxy.url);
    await eventually(async () => expect(await discovery.getInstances('follower')).toHaveLength(1));
    const seen: string[] = [];
    discovery.watch('stock').subscribe((all) => seen.push(all.map(({ instanceId }) => instanceId).join()));
    const hasSeen = (...story: string[]) => eventually(() => expect(seen).toEqual(story));
    await hasSeen('');
    const { full } = fetchesThrough(proxy);

    await eureka.wire.register(aRecord('stock', 's1'));
    await hasSeen('', 's1');
    await eureka.wire.register(aRecord('stock', 's2', { metadata: {} }));
    await hasSeen('', 's1', 's1,s2');
    await eureka.wire.send('PUT', 'apps/STOCK/s1/status?value=OUT_OF_SERVICE');
    await hasSeen('', 's1', 's1,s2', 's2');
    await eureka.wire.send('DELETE', 'apps/STOCK/s2');
    await hasSeen('', 's1', 's1,s2', 's2', '');
    await expectFullFetches(proxy, full);
  });

  it.each([
    ['DOWN', 'failing'],
    ['OUT_OF_SERVICE', 'resting'],
  ] as const)('changes its status to %s and back, and Spring follows', async (status, appName) => {
    const { registration, record, port } = await aNestApp(appName);
    await expectPorts(spring, appName, [port]);

    await registration.setStatus(status);
    expect((await record()).status).toBe(status);
    await expectPorts(spring, appName, []);

    await registration.setStatus('UP');
    expect((await record()).status).toBe('UP');
    await expectPorts(spring, appName, [port]);
  });

  it('leaves on shutdown', async () => {
    const { app, port } = await aNestApp('leaving');
    await expectPorts(spring, 'leaving', [port]);
    await app.close();
    expect(await eureka.wire.statusOf('GET', 'apps/LEAVING/leaving:1')).toBe(404);
    await expectPorts(spring, 'leaving', []);
  });
});
