import { json } from 'node:stream/consumers';
import { expect, it } from '@jest/globals';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS, type Wire } from '../support/wire.js';

const PEERS = 'eureka.client.service-url.defaultZone';
const clock = '0000000000000001-test';
const DRAINS = { version: 1, drains: [{ since: clock, at: clock, group: { service: 'a' } }] };
const BAD_REPLICAS = [
  7,
  { app: 'A', id: 'x', record: {} },
  { app: 'A', id: 'y', cancelledAt: '8999999999999999-z' },
];

const exchange = (wire: Wire, message: object) =>
  wire.send('POST', 'ext/v1/peer', { headers: JSON_HEADERS, body: JSON.stringify({ clock, ...message }) });
const idsAt = async (wire: Wire) => (await wire.instances()).map(({ instanceId }) => instanceId).sort();

async function aReplica() {
  const { wire } = await aRegistry();
  await wire.register(aRecord('a', '1'));
  return JSON.parse((await exchange(wire, { holdings: [['A', '1', 0, 0]] })).text).replicas[0];
}

/** A real node behind a proxy that changes its replies. */
async function aPeer(change: (reply: any) => object) {
  const { wire } = await aRegistry();
  const { origin } = await aServer(async (request, response) => {
    if (request.method === 'GET') return void response.end((await wire.send('GET', 'ext/v1/peer')).text);
    const { text } = await exchange(wire, (await json(request)) as object);
    response.end(JSON.stringify(change(JSON.parse(text))));
  });
  return { wire, url: `${origin}/eureka` };
}

it.each([
  ['a bulletin', { bulletins: { drains: { version: 1, drains: [7] } } }],
  ['all bulletins', { bulletins: 7 }],
  ['a report of presence', { presence: { version: 1, at: 'now' } }],
  ['a report that trips its reader', { presence: { version: 1, at: clock, held: [{ toString: 1 }] } }],
])("a peer's request is taken and answered, though %s in it cannot be read", async (_name, bad) => {
  const { wire } = await aRegistry();
  const { status, text } = await exchange(wire, {
    replicas: [await aReplica()],
    holdings: [['B', '2', 0, 0]],
    ...bad,
  });
  expect([status, await idsAt(wire)]).toEqual([200, ['1']]);
  expect(JSON.parse(text).wanted).toEqual([{ app: 'B', id: '2' }]);
});

it('a topic that cannot be read costs no other topic', async () => {
  const { wire } = await aRegistry({
    'rookery.checks.enabled': true,
    'rookery.checks.allowed-networks': ['127.0.0.1'],
  });
  await wire.register(aRecord('a', '1', { metadata: { 'rookery.check': 'none' } }));
  await exchange(wire, { bulletins: { checks: { version: 1, at: 'now' }, drains: DRAINS } });
  await eventually(async () => expect((await wire.instance('a', '1')).status).toBe('OUT_OF_SERVICE'), 2000);
});

it('a request with a write that cannot be taken is refused, and its other writes are taken', async () => {
  const good = await aReplica();
  const notForXml = { ...good, id: 'z', record: { ...good.record, instanceId: 'z', metadata: { a: '\0' } } };
  for (const bad of [...BAD_REPLICAS, notForXml]) {
    const { wire } = await aRegistry();
    expect((await exchange(wire, { replicas: [bad, good] })).status).toBe(400);
    expect(await idsAt(wire)).toEqual(['1']);
  }
});

it("bad bulletins and presence in a peer's replies cost neither the copy nor the link", async () => {
  const peer = await aPeer((reply) => ({ ...reply, bulletins: 7, presence: { version: 1 } }));
  await peer.wire.register(aRecord('a', '1'));
  const { wire } = await aRegistry({ [PEERS]: [peer.url] });
  await eventually(async () => expect(await idsAt(wire)).toEqual(['1']), 5000);
  await wire.register(aRecord('a', '2'));
  await eventually(async () => expect(await idsAt(peer.wire)).toEqual(['1', '2']));
  expect((await wire.json('ext/v1/status')).cluster.problem).toBeUndefined();
});

it('bad replicas in replies cost no other, and the copy that lacks them is called partial', async () => {
  let bad = BAD_REPLICAS;
  const peer = await aPeer((reply) => ({ ...reply, replicas: [...bad, ...reply.replicas] }));
  await peer.wire.register(aRecord('a', '1'));
  const { wire } = await aRegistry({ [PEERS]: [peer.url], 'eureka.server.registry-sync-retries': 0 });
  const problem = async () => (await wire.json('ext/v1/status')).cluster.problem;
  await ready(wire);
  expect([await idsAt(wire), await problem()]).toEqual([
    ['1'],
    expect.stringMatching(/^This .* may be partial$/),
  ]);
  bad = [];
  await eventually(async () => expect(await problem()).toBeUndefined());
});

it("a record that cannot be read in Eureka's answer to one heartbeat costs no other answer", async () => {
  const registered: string[] = [];
  const { origin } = await aServer(async (request, response) => {
    if (request.url!.includes('/apps')) return void response.end('{"applications":{}}');
    if (request.method === 'GET') return void response.writeHead(404).end();
    const { replicationList } = (await json(request)) as { replicationList: any[] };
    const responseList = replicationList.map(({ action, id }) => {
      if (action === 'Register') return registered.push(id) && { statusCode: 200 };
      return id === 'bad' ? { statusCode: 409, responseEntity: { port: 'none' } } : { statusCode: 404 };
    });
    response.end(JSON.stringify({ responseList }));
  });
  const { wire } = await aRegistry({
    [PEERS]: [`${origin}/eureka`],
    'eureka.client.register-with-eureka': false,
  });
  await ready(wire);
  for (const id of ['bad', 'lost']) await wire.register(aRecord('a', id));
  await eventually(() => expect(registered).toEqual(['bad', 'lost']));
  // The first heartbeat leaves at once, and the two that follow it leave together.
  await wire.send('PUT', 'apps/a/bad');
  await eventually(
    async () => expect((await wire.json('ext/v1/status')).cluster.members[0].backlog).toBe(0),
    5000,
  );
  for (const id of ['bad', 'lost']) await wire.send('PUT', `apps/a/${id}`);
  await eventually(() => expect(registered).toEqual(['bad', 'lost', 'lost']), 5000);
});
