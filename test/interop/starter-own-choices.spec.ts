// Apps that have chosen Spring's zone preference and retries, and Micrometer's tracing, beside the starter.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { onCleanup } from '../support/cleanup.js';
import { aReadyNode } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { setRule, splitAt } from '../support/steering.js';
import type { Wire } from '../support/wire.js';
import { aCallee, answerers, expectCallsToReach } from './support/callees.js';
import { type Client, type SpringApp, startSpringApp, startSpringApps } from './support/spring-apps.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const properties = {
  'eureka.instance.metadata-map.zone': 'east',
  'spring.cloud.loadbalancer.configurations': 'zone-preference',
  'spring.cloud.loadbalancer.retry.enabled': true,
};

let wire: Wire;
let orders: SpringApp[];
let gateways: SpringApp[];
let clients: Client[];

async function steerAt(percent: number) {
  await setRule(wire, 'billing', splitAt(percent));
  onCleanup(() => wire.send('DELETE', 'ext/v1/traffic/billing'));
}

beforeAll(async () => {
  ({ wire } = await aReadyNode());
  const options = { serviceUrls: [wire.url], properties };
  orders = await startSpringApps(['servlet-extras-2023.0', 'servlet-extras-2025.1'], {
    ...options,
    name: 'orders',
  });
  gateways = await startSpringApps(['webflux-2023.0', 'webflux-2025.1'], options);
  clients = [...orders, ...gateways].flatMap((app) => app.clients);
}, BUILD_TIMEOUT_MS);

describe('zone preference', () => {
  it('keeps calls in the zone while that has an instance', async () => {
    await aCallee(wire, 'far', { zone: 'west' });
    await expectCallsToReach(clients, ['far']);
    const near = await aCallee(wire, 'near', { zone: 'east' });
    await expectCallsToReach(clients, ['near']);
    await near.cancel();
    await expectCallsToReach(clients, ['far']);
  });

  it('holds within each group of a split, and does not keep its share from a group in another zone', async () => {
    await aCallee(wire, 'old-near', { zone: 'east' });
    await aCallee(wire, 'old-far', { zone: 'west' });
    await aCallee(wire, 'new-far', { zone: 'west', version: '2' });
    await steerAt(50);
    await expectCallsToReach(clients, ['new-far', 'old-near']);
  });
});

describe('a retry', () => {
  // The gateway retries by a filter on its route, and not by the balancer's settings.
  const retrying = () => clients.filter(({ kind }) => kind !== 'gateway');

  it('goes to another instance, even out of a group that has all the calls', async () => {
    const old = await aCallee(wire, 'alive', { zone: 'east' });
    const canary = await aCallee(wire, 'dying', { zone: 'east', version: '2' });
    await steerAt(100);
    await expectCallsToReach(retrying(), ['dying']);
    await canary.close();
    old.arrived = 0;
    for (const { name, call } of retrying())
      expect([name, await answerers(call, 20)]).toEqual([name, ['alive']]);
    expect(old.arrived).toBe(20 * retrying().length);
  });

  it('never goes to a group at 0%', async () => {
    const old = await aCallee(wire, 'failing', { zone: 'east' });
    const shut = await aCallee(wire, 'shut', { zone: 'east', version: '2' });
    await expectCallsToReach(retrying(), ['failing', 'shut']);
    await steerAt(0);
    await expectCallsToReach(retrying(), ['failing']);
    await old.close();
    shut.arrived = 0;
    for (const { call } of retrying()) await expect(call()).rejects.toThrow(/502/);
    expect(shut.arrived).toBe(0);
  });
});

it("a lane goes from the gateway through a servlet app's Feign client and RestTemplate to a Spring app's copy", async () => {
  await aCallee(wire, 'ordinary');
  const copy = await startSpringApp('servlet-2025.1', {
    name: 'billing',
    serviceUrls: [wire.url],
    properties: {
      'eureka.instance.appname': 'billing-rookery-lanes',
      'eureka.instance.virtual-host-name': 'billing-rookery-lanes',
      'eureka.instance.secure-virtual-host-name': 'billing-rookery-lanes',
      'eureka.instance.metadata-map.rookery-lane': 'refunds',
    },
  });
  // Each gateway takes turns between the two apps of "orders", so a round of calls passes through both.
  for (const gateway of gateways)
    await eventually(async () => expect(await gateway.resolve('orders')).toHaveLength(2));
  const routes = gateways.flatMap(({ variant, send }) =>
    ['feign', 'rest-template'].map((kind) => ({
      name: `${kind} behind ${variant}`,
      call: (init?: RequestInit) => send(`gateway/orders/${kind}/billing/work`, init),
    })),
  );
  await expectCallsToReach(routes, [`${copy.port}`], { headers: { baggage: 'rookery.lane=refunds' } });
  for (const { name, call } of routes)
    expect([name, await answerers(call, 20)]).toEqual([name, ['ordinary']]);
}, 180_000);
