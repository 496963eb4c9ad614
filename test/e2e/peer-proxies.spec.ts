import type { ServerResponse } from 'node:http';
import { describe, expect, it } from '@jest/globals';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';

const PEERS = 'eureka.client.service-url.defaultZone';
/** So that a lost write stays lost. */
const NO_REPAIR = { 'rookery.peers.repair-interval-ms': 3_600_000 };

const WRONG_ANSWERS: Record<string, (response: ServerResponse) => ServerResponse> = {
  ...Object.fromEntries(
    [204, 400, 401, 403, 404, 405, 413, 429, 502].map((status) => [
      status,
      (response: ServerResponse) => response.writeHead(status).end(),
    ]),
  ),
  'a page': (response) => response.end('<html>Back soon</html>'),
  'other JSON': (response) => response.end('{}'),
  'a redirect': (response) => response.writeHead(302, { location: '/login' }).end(),
  'a reset': (response) => response.destroy(),
};

const membersOf = async (wire: Wire) => (await wire.json('ext/v1/status')).cluster.members;

/** A Rookery node passes for Eureka where its greeting is hidden. */
async function aProxiedPeer(kind: 'rookery' | 'eureka') {
  const peer = await aRegistry();
  const inner = await aProxy(peer.url);
  if (kind === 'eureka')
    inner.intercept = ({ url }, response) => url!.endsWith('/peer') && Boolean(response.writeHead(404).end());
  return { ...peer, proxy: await aProxy(inner.url) };
}

/** Once its first heartbeat has reached the peers, the repair that follows a start has been made. */
async function aNodeWith(peers: Awaited<ReturnType<typeof aProxiedPeer>>[]) {
  const { wire } = await aRegistry({
    [PEERS]: peers.map(({ proxy }) => proxy.url),
    'eureka.client.register-with-eureka': false,
    ...NO_REPAIR,
  });
  await ready(wire);
  await wire.register(aRecord('a', 'first'));
  for (const peer of peers) await eventually(() => peer.wire.instance('a', 'first'));
  const renewed = peers.map(({ events }) => new Promise((resolve) => events.renewed.subscribe(resolve)));
  await wire.send('PUT', 'apps/a/first');
  await Promise.all(renewed);
  return wire;
}

describe("a proxy's passing wrong answer", () => {
  for (const kind of ['rookery', 'eureka'] as const) {
    it(`loses no write to a ${kind} peer, whose kind stays`, async () => {
      const peers = await Promise.all(
        Object.entries(WRONG_ANSWERS).map(async ([name, answer]) => ({
          name,
          answer,
          ...(await aProxiedPeer(kind)),
        })),
      );
      const wire = await aNodeWith(peers);
      const greeted = new Set<string>();
      for (const { name, answer, proxy } of peers) {
        proxy.intercept = ({ method, url }, response) => {
          if (method === 'GET' && url!.endsWith('/peer')) greeted.add(name);
          return Boolean(answer(response));
        };
      }
      await wire.send('DELETE', 'apps/a/first');
      await wire.register(aRecord('a', 'second'));
      await eventually(() => expect([...greeted].sort()).toEqual(Object.keys(WRONG_ANSWERS).sort()));
      expect(await membersOf(wire)).toMatchObject(peers.map(() => ({ kind, problem: expect.any(String) })));

      for (const { proxy } of peers) proxy.intercept = undefined;
      for (const { name, wire: peer } of peers) {
        await eventually(async () =>
          expect([name, await peer.instances()]).toMatchObject([name, [{ instanceId: 'second' }]]),
        );
      }
      expect(await membersOf(wire)).toMatchObject(peers.map(() => ({ kind })));
    });
  }

  it('to the first greeting does not make a node list itself, as it does for Eureka', async () => {
    const peer = await aRegistry();
    const proxy = await aProxy(peer.url);
    proxy.intercept = (_, response) => proxy.requests.length === 1 && Boolean(response.writeHead(404).end());
    const { wire } = await aRegistry({ [PEERS]: [proxy.url], ...NO_REPAIR });
    await ready(wire);
    expect(await membersOf(wire)).toMatchObject([{ kind: 'rookery' }]);
    expect(await wire.instances()).toEqual([]);
  });

  it('that leads a node back to itself does not end replication', async () => {
    const [peer, port] = [await aRegistry(), await freePort()];
    const proxy = await aProxy(`http://127.0.0.1:${port}/eureka`);
    const { wire } = await aRegistry({
      'server.port': port,
      [PEERS]: [proxy.url],
      'eureka.server.peer-eureka-nodes-update-interval-ms': 100,
    });
    await ready(wire);
    await wire.register(aRecord('a', '1'));
    proxy.targetUrl = peer.url;
    await eventually(async () => expect(await peer.wire.instances()).toHaveLength(1));
  });
});

it('a node lists itself only for as long as a peer looks like Eureka', async () => {
  const peer = await aRegistry();
  const proxy = await aProxy(peer.url);
  proxy.intercept = ({ url }, response) => url!.endsWith('/peer') && Boolean(response.writeHead(404).end());
  const { wire } = await aRegistry({ [PEERS]: [proxy.url], 'rookery.peers.repair-interval-ms': 100 });
  await eventually(async () => expect(await peer.wire.instances()).toHaveLength(1));
  proxy.intercept = undefined;
  for (const node of [wire, peer.wire])
    await eventually(async () => expect(await node.instances()).toEqual([]));
});

it("a proxy's limit on a body holds back only the record that is over it, and only while it lasts", async () => {
  const peer = await aProxiedPeer('rookery');
  const { proxy } = peer;
  const wire = await aNodeWith([peer]);
  proxy.intercept = (_, response) => Boolean(response.writeHead(502).end());
  await wire.register(aRecord('a', 'large', { metadata: { text: 'x'.repeat(6000) } }));
  for (let index = 0; index < 10; index++) await wire.register(aRecord('b', `${index}`));
  proxy.intercept = ({ headers }, response) =>
    Number(headers['content-length']) > 5000 && Boolean(response.writeHead(413).end());
  await eventually(async () => expect(await peer.wire.instances('b')).toHaveLength(10));
  expect(await peer.wire.instances('a')).toHaveLength(1);
  proxy.intercept = undefined;
  await eventually(async () => expect(await peer.wire.instances('a')).toHaveLength(2));
});
