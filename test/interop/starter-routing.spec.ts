// What the four apps see and obey with the starter's jar alone. Their callees do the counting.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { LANE_KEY, lanesNameOf, type TrafficRule } from '@rookery/protocol';
import { onCleanup } from '../support/cleanup.js';
import { aReadyNode } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { samplingError } from '../support/pools.js';
import { setRule, splitAt } from '../support/steering.js';
import { Wire } from '../support/wire.js';
import { aCallee, answerers, expectCallsToReach, expectPushes, listInstance } from './support/callees.js';
import { APPS, type Client, type SpringApp, startSpringApps } from './support/spring-apps.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

/** A share is further off than so many standard deviations less than once in 100 million counts. */
const SIGMAS = 6.5;
const V2 = { version: '2' };

let wire: Wire;
let apps: SpringApp[];
let clients: Client[];

const inLane = (lane: string) => ({ headers: { baggage: `user=7, rookery.lane=${lane}` } });

async function steer(rule: TrafficRule) {
  await setRule(wire, 'billing', rule);
  onCleanup(() => wire.send('DELETE', 'ext/v1/traffic/billing'));
}

async function percentAt(callee: { arrived: number }, { call }: Client, count: number) {
  callee.arrived = 0;
  await answerers(() => call({ method: 'POST' }), count);
  return (100 * callee.arrived) / count;
}

beforeAll(async () => {
  ({ wire } = await aReadyNode());
  const polled = await aCallee(wire, 'polled');
  apps = await startSpringApps(APPS, { serviceUrls: [wire.url] });
  clients = apps.flatMap((app) => app.clients);
  await expectCallsToReach(clients, ['polled']);
  await polled.cancel();
}, BUILD_TIMEOUT_MS);

// First, while Eureka's client still has that instance from its first poll.
it('a service that has lost its last instance is empty, and not what Spring last polled', async () => {
  for (const app of apps) await eventually(async () => expect(await app.resolve('billing')).toEqual([]));
  for (const { call } of clients)
    await expect(call()).rejects.toThrow(
      / 503 |\[503\]|Service Instance cannot be null|No instances available/,
    );
});

it("the discovery clients give a service's instances by a name in any case, and its changes", async () => {
  const metadata = { note: 'a&b <é>' };
  const { port } = await aCallee(wire, 'only', metadata, 'ledger');
  for (const app of apps) {
    await eventually(async () =>
      expect(await app.resolve('Ledger')).toEqual([
        { instanceId: 'only', host: '127.0.0.1', port, secure: false, metadata },
      ]),
    );
    expect(await app.services()).toContain('ledger');
  }
  await expectPushes(apps, wire);
});

it("each change reaches every client, where Spring's balancer would cache for 35 s", async () => {
  await aCallee(wire, 'a');
  await expectCallsToReach(clients, ['a']);
  await aCallee(wire, 'b');
  await expectCallsToReach(clients, ['a', 'b']);
  await wire.send('PUT', 'apps/billing/a/status?value=OUT_OF_SERVICE');
  await expectCallsToReach(clients, ['b']);
  await wire.send('DELETE', 'apps/billing/a/status?value=UP');
  await expectCallsToReach(clients, ['a', 'b']);
});

it('a group gets no call at 0%, and 5% of the calls at 5%', async () => {
  await aCallee(wire, 'old');
  const canary = await aCallee(wire, 'new', V2);
  await expectCallsToReach(clients, ['new', 'old']);

  await steer(splitAt(0));
  await expectCallsToReach(clients, ['old']);
  for (const client of clients)
    expect([client.name, await percentAt(canary, client, 200)]).toEqual([client.name, 0]);

  await steer(splitAt(5));
  const count = 2000;
  for (const client of clients) {
    await eventually(async () => expect(await percentAt(canary, client, 100)).toBeGreaterThan(0));
    const percent = await percentAt(canary, client, count);
    const isFair = Math.abs(percent - 5) <= samplingError(5, count, SIGMAS);
    expect({ client: client.name, percent, isFair }).toMatchObject({ isFair: true });
  }

  // A rollout goes by these counts.
  await eventually(async () => {
    const { groups } = await wire.json('ext/v1/traffic/billing?seconds=60');
    expect(groups).toMatchObject([
      { percent: 5, failed: 0 },
      { percent: 95, failed: 0 },
    ]);
    for (const group of groups) expect(group.count).toBeGreaterThan(0);
  });
}, 240_000);

it('a new instance begins with a tenth of the calls of an old one', async () => {
  await aCallee(new Wire(wire.url, { 'x-rookery-age-ms': '7200000' }), 'aged');
  await steer({ warmUpSeconds: 3600 });
  const young = await aCallee(wire, 'young');
  for (const client of clients) {
    // Without the rule it would get half.
    await eventually(async () => {
      const percent = await percentAt(young, client, 200);
      expect(percent).toBeGreaterThan(0);
      expect(percent).toBeLessThan(20);
    });
  }
});

describe('a request to the gateway', () => {
  const gateways = () => clients.filter(({ kind }) => kind === 'gateway');

  it("reaches its lane's copy while there is one, and no other request does", async () => {
    await aCallee(wire, 'ordinary');
    const copy = await aCallee(wire, 'copy', { [LANE_KEY]: 'refunds' }, lanesNameOf('billing'));
    await expectCallsToReach(gateways(), ['copy'], inLane('refunds'));
    copy.arrived = 0;
    await expectCallsToReach(gateways(), ['ordinary'], inLane('made-up'));
    await expectCallsToReach(clients, ['ordinary']);
    expect(copy.arrived).toBe(0);

    await copy.cancel();
    await expectCallsToReach(gateways(), ['ordinary'], inLane('refunds'));
  });

  it('reaches a group at 0% that names its lane', async () => {
    await aCallee(wire, 'released');
    await aCallee(wire, 'beta', V2);
    await steer({ split: [{ metadata: V2, percent: 0, lane: 'beta' }] });
    await expectCallsToReach(gateways(), ['beta'], inLane('beta'));
    await expectCallsToReach(gateways(), ['released']);
  });
});

it('the registry gets the count of calls and of failures at each instance', async () => {
  const callee = await aCallee(wire, 'counted');
  for (const app of apps)
    await eventually(async () =>
      expect(await app.resolve('billing')).toMatchObject([{ instanceId: 'counted' }]),
    );
  // A 4xx is no failure. The last two attempts find nobody listening.
  for (const status of [200, 200, 404, 500]) {
    callee.status = status;
    await Promise.allSettled(clients.map(({ call }) => call()));
  }
  await callee.close();
  await Promise.allSettled(clients.map(({ call }) => call()));

  await eventually(async () => {
    const { calls } = await wire.json('ext/v1/calls?service=billing');
    const counts = calls
      .filter(({ instance }: any) => instance === 'counted')
      .map(({ caller, count, failed }: any) => [caller, { count, failed }]);
    expect(Object.fromEntries(counts)).toEqual(
      Object.fromEntries(apps.map(({ name }) => [name, { count: 10, failed: 4 }])),
    );
  }, 30_000);
});

it('the apps are not named as ignoring a rule, though they poll and send heartbeats as ever', async () => {
  await listInstance(wire, 'stock', 'stock', 1);
  await wire.send('PUT', 'apps/stock/stock');
  await aCallee(wire, 'steered');
  await steer({ warmUpSeconds: 60 });
  for (const { name } of apps) {
    await eventually(async () => {
      const [{ leaseInfo }] = (await wire.instances(name)) as [any];
      expect(leaseInfo.lastRenewalTimestamp).toBeGreaterThan(leaseInfo.registrationTimestamp);
    }, 45_000);
  }
  const { ignoredBy } = await wire.json('ext/v1/traffic/billing');
  // The instances that the tests have listed by hand read no rules. Any other name, or none, would be of an app.
  const named = ignoredBy
    .map(({ app }: any) => app)
    .filter((app: string) => !['ledger', 'probe'].includes(app));
  expect(named).toEqual(['stock']);
});
