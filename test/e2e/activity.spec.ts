// What a node says has happened: in Events, in the recent lists, in its counters and in its log.
import { describe, expect } from '@jest/globals';
import { basicAuthorization, leaseTerms } from '@rookery/protocol';
import { temporaryFolder } from '../support/cleanup.js';
import { converged, ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { sideBySide } from '../support/side-by-side.js';
import { Wire } from '../support/wire.js';

const it = sideBySide();

const PEERS = 'eureka.client.service-url.defaultZone';
const NO_SELF = { 'eureka.client.register-with-eureka': false };

const eventsAt = async (wire: Wire, query = '') => (await wire.json(`ext/v1/ui/events?${query}`)).items;

async function registerMany(wire: Wire, count: number) {
  for (let index = 0; index < count; index++) await wire.register(aRecord('orders', `o-${index}`));
}

async function expectNoOperations(wire: Wire) {
  expect(await wire.json('ext/v1/recent')).toEqual({ registrations: [], cancellations: [] });
  const { text } = await wire.send('GET', '/actuator/prometheus');
  expect(text).toMatch(/^rookery_operations_total/m);
  expect(text.match(/^rookery_operations_total.* [1-9].*/gm)).toBeNull();
}

async function twoPeers(settings = {}) {
  const ports = [await freePort(), await freePort()];
  const urls = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
  const nodes = await Promise.all(
    ports.map((port) => aRegistry({ 'server.port': port, [PEERS]: urls, ...NO_SELF, ...settings })),
  );
  await Promise.all(nodes.map(({ wire }) => ready(wire)));
  return [nodes[0]!, nodes[1]!] as const;
}

describe('a start', () => {
  it('from disk is one event, and no registration', async () => {
    const settings = { 'rookery.data-dir': await temporaryFolder() };
    const before = await aRegistry(settings);
    await registerMany(before.wire, 5);
    await before.wire.send('PUT', 'apps/orders/o-1/status?value=DOWN');
    await before.close();

    const { wire } = await aRegistry(settings);
    expect(await eventsAt(wire)).toMatchObject([{ type: 'caughtUp', restored: 5, copied: 0 }]);
    await expectNoOperations(wire);
    await wire.register(aRecord('orders', 'new'));
    expect(await eventsAt(wire)).toMatchObject([{ type: 'registered', id: 'new' }, { type: 'caughtUp' }]);
  });

  it('beside a peer tells what was copied, and what changed or left while the node was stopped', async () => {
    const peer = await aRegistry();
    await registerMany(peer.wire, 4);
    const settings = { 'rookery.data-dir': await temporaryFolder(), [PEERS]: [peer.url], ...NO_SELF };
    const before = await aRegistry(settings);
    await ready(before.wire);
    expect(await eventsAt(before.wire)).toMatchObject([{ type: 'caughtUp', restored: 0, copied: 4 }]);
    await before.close();
    await peer.wire.send('DELETE', 'apps/orders/o-0');
    await peer.wire.send('PUT', 'apps/orders/o-1/status?value=DOWN');
    await peer.wire.register(aRecord('orders', 'later'));

    const { wire } = await aRegistry(settings);
    await ready(wire);
    expect(await eventsAt(wire)).toMatchObject([{ restored: 4, copied: 1, updated: 1, dropped: 1 }]);
    await expectNoOperations(wire);
  });

  it('whose copy comes only after the node has opened is no registration either', async () => {
    const peer = await aRegistry();
    await registerMany(peer.wire, 3);
    const proxy = await aProxy(peer.url);
    proxy.intercept = (request) => Boolean(request.socket.destroy());
    const { wire } = await aRegistry({
      [PEERS]: [proxy.url],
      'eureka.server.registry-sync-retry-wait-ms': 1,
      ...NO_SELF,
    });
    await ready(wire);
    proxy.intercept = undefined;
    await eventually(async () => expect(await eventsAt(wire)).toMatchObject([{ copied: 3 }]));
    await expectNoOperations(wire);
  });
});

it('says what stays silent after self-preservation is ended, and which nodes still hold it', async () => {
  const [here, there] = await twoPeers({
    'rookery.self-preservation.min-silent-instances': 1,
    'eureka.instance.hostname': 'localhost',
  });
  const preservationAt = ({ wire }: { wire: Wire }) => wire.json('ext/v1/self-preservation');
  await here.wire.register(aRecord('orders', 'silent', { leaseInfo: leaseTerms(1, 600) }));
  const holding = { name: `localhost:${new URL(there.url).port}`, active: true, silentInstances: 1 };
  await eventually(async () =>
    expect(await preservationAt(here)).toMatchObject({ active: true, otherNodes: [holding] }),
  );

  expect(await here.wire.statusOf('DELETE', 'ext/v1/self-preservation')).toBe(204);
  expect(await preservationAt(here)).toMatchObject({
    active: false,
    silentInstances: 1,
    otherNodes: [holding],
    unknownNodes: 0,
  });
  expect((await here.wire.send('GET', '/actuator/prometheus')).text).toMatch(/^rookery_silent_instances 1$/m);
  expect((await here.wire.json('ext/v1/ui/renewals')).samples.at(-1)).toMatchObject({
    expected: 60,
    received: 0,
  });
  await eventually(async () =>
    expect(await preservationAt(there)).toMatchObject({ active: true, otherNodes: [{ active: false }] }),
  );
});

it('tells of an undone metadata edit on every node, by its keys alone', async () => {
  const [here, there] = await twoPeers();
  const wires = [here.wire, there.wire];
  await here.wire.register(aRecord('orders', 'one', { metadata: { weight: '1', build: 'a' } }));
  await converged(wires);
  await there.wire.send('PUT', 'apps/orders/one/metadata?weight=hush&canary=hush');
  await converged(wires);
  const metadata = { weight: '1', build: 'b' };
  await here.wire.register(aRecord('orders', 'one', { metadata, status: 'DOWN', lastDirtyTimestamp: 2000 }));
  await converged(wires);

  for (const wire of wires) {
    const { events } = await wire.json('ext/v1/ui/instance?app=orders&id=one');
    expect(events).toContainEqual(
      expect.objectContaining({ type: 'editUndone', keys: ['weight', 'canary'] }),
    );
    expect(JSON.stringify(events)).not.toContain('hush');
  }
});

it("finds an operator's eviction among the evictions, and an instance's own cancel among the cancels", async () => {
  const { wire } = await aRegistry({
    'rookery.auth.users': {
      oncall: { password: 'secret-1', roles: ['operate'] },
      orders: { password: 'secret-2', roles: ['register'] },
    },
  }).then(({ url }) => ({
    wire: new Wire(url, { authorization: basicAuthorization('orders', 'secret-2') }),
  }));
  await registerMany(wire, 2);
  await wire.send('DELETE', 'apps/orders/o-0');
  const headers = { authorization: basicAuthorization('oncall', 'secret-1') };
  await wire.send('DELETE', 'apps/orders/o-1', { headers });
  expect(await eventsAt(wire, 'type=evicted')).toMatchObject([{ id: 'o-1', actor: 'oncall' }]);
  expect(await eventsAt(wire, 'type=cancelled')).toMatchObject([{ id: 'o-0' }]);
});
