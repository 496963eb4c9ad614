import { describe, expect, it } from '@jest/globals';
import { type InstanceRecord, leaseTerms } from '@rookery/protocol';
import { eventually } from '../support/eventually.js';
import { aHold } from '../support/holds.js';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';

const inZone = (app: string, id: string, zone: string) => aRecord(app, id, { metadata: { zone } });
const FLEET = [
  inZone('orders', 'o1', 'east'),
  inZone('orders', 'o2', 'west'),
  inZone('billing', 'b1', 'east'),
];

const send = (wire: Wire, method: string, query: string) => wire.send(method, `ext/v1/drains?${query}`);
const preview = async (wire: Wire, method = 'PUT', group = 'zone=east') =>
  JSON.parse((await send(wire, method, `${group}&dryRun=true`)).text);

async function aFleet(records = FLEET) {
  const node = await aRegistry();
  for (const record of records) await node.wire.register(record);
  return node;
}

type Change = [what: string, make: (wire: Wire) => Promise<unknown>];

const A_MEMBER_JOINS: Change = ['a member joins', (wire) => wire.register(inZone('orders', 'o3', 'east'))];
const THE_REST_LEAVES: Change = [
  'the rest of a service leaves',
  (wire) => wire.send('DELETE', 'apps/orders/o2'),
];
const IT_IS_DRAINED: Change = [
  'someone else drains the group',
  (wire) => send(wire, 'PUT', 'zone=east&force=true&expiresInSeconds=60'),
];
const A_MEMBER_IS_REPLACED: Change = [
  'a member is replaced',
  async (wire) => {
    await wire.send('DELETE', 'apps/billing/b1');
    await wire.register(inZone('billing', 'b2', 'east'));
  },
];

describe.each([
  ['PUT', 'zone=east&force=true'],
  ['DELETE', 'zone=east'],
])('a %s with a fingerprint', (method, query) => {
  async function aPlan() {
    const { wire } = await aFleet();
    if (method === 'DELETE') await send(wire, 'PUT', 'zone=east&force=true&expiresInSeconds=3600');
    const { fingerprint } = await preview(wire, method);
    return { wire, confirm: () => send(wire, method, `${query}&fingerprint=${fingerprint}`) };
  }

  it('is refused, and changes nothing, once its consequence is another', async () => {
    for (const [what, make] of [A_MEMBER_JOINS, THE_REST_LEAVES, IT_IS_DRAINED, A_MEMBER_IS_REPLACED]) {
      const { wire, confirm } = await aPlan();
      await make(wire);
      const before = await wire.state();
      const { status, text } = await confirm();
      expect([what, status, text, await wire.state()]).toEqual([
        what,
        412,
        expect.stringContaining('has changed since it was shown'),
        before,
      ]);
    }
  });

  it('is carried out after changes that do not bear on it', async () => {
    const { wire, confirm } = await aPlan();
    await wire.register(inZone('search', 's1', 'west'));
    await wire.register(FLEET[0]!);
    await wire.send('PUT', 'apps/orders/o2');
    await wire.send('PUT', 'apps/orders/o1/metadata?version=2');
    await send(wire, 'PUT', 'zone=north&force=true');
    expect((await confirm()).status).toBe(200);
  });

  it('gets its first answer if it arrives again, until someone changes the drain', async () => {
    const { wire, confirm } = await aPlan();
    const answer = async () => confirm().then(({ status, text }) => [status, text]);
    const [first, atOnce] = await Promise.all([answer(), answer()]);
    expect([first[0], atOnce, await answer()]).toEqual([200, first, first]);
    await send(wire, 'PUT', 'zone=east&force=true&reason=another');
    expect((await confirm()).status).toBe(412);
  });
});

it('of two who confirm one plan on different terms, the second is refused', async () => {
  const { wire } = await aFleet();
  const { fingerprint } = await preview(wire);
  const confirm = (reason: string) =>
    send(wire, 'PUT', `zone=east&force=true&reason=${reason}&fingerprint=${fingerprint}`);
  expect([(await confirm('first')).status, (await confirm('second')).status]).toEqual([200, 412]);
});

it('a fingerprint is of one group, and is no licence to empty a service', async () => {
  const { wire } = await aFleet();
  const empty = await preview(wire, 'PUT', 'zone=nowhere');
  expect((await send(wire, 'PUT', `zone=elsewhere&force=true&fingerprint=${empty.fingerprint}`)).status).toBe(
    412,
  );
  const { fingerprint } = await preview(wire);
  expect((await send(wire, 'PUT', `zone=east&fingerprint=${fingerprint}`)).status).toBe(409);
});

it("one node's fingerprint holds on its peer", async () => {
  const ports = [await freePort(), await freePort()];
  const start = (port: number) =>
    aRegistry({
      'server.port': port,
      'eureka.client.service-url.defaultZone': ports.map((one) => `http://127.0.0.1:${one}/eureka`),
      'eureka.server.registry-sync-retries': 0,
    });
  const [{ wire: first }, { wire: second }] = [await start(ports[0]!), await start(ports[1]!)];
  await Promise.all(FLEET.map((record, index) => (index % 2 ? first : second).register(record)));
  for (const [method, terms] of [
    ['PUT', '&force=true&expiresInSeconds=3600'],
    ['DELETE', ''],
  ] as const)
    await eventually(async () => {
      const { fingerprint, changing } = await preview(first, method);
      expect(changing).toBe(2);
      expect((await send(second, method, `zone=east${terms}&fingerprint=${fingerprint}`)).status).toBe(200);
    });
});

it('a plan names the drain that it would replace', async () => {
  const { wire } = await aFleet();
  expect((await preview(wire)).existing).toBeUndefined();
  await send(wire, 'PUT', 'zone=east&force=true&reason=power&expiresInSeconds=60');
  expect((await preview(wire)).existing).toMatchObject({ reason: 'power', expiresInMs: expect.any(Number) });
});

describe('an instance does not count as up', () => {
  it('if it is silent, but taking out the last one still needs consent, as clients are given it', async () => {
    const silent = (record: InstanceRecord) => ({ ...record, leaseInfo: leaseTerms(1, 90) });
    const { wire } = await aFleet([FLEET[0]!, silent(inZone('lone', 'l1', 'west')), silent(FLEET[1]!)]);
    await eventually(async () =>
      expect(await preview(wire)).toMatchObject({
        services: [{ upBefore: 1, upAfter: 0, inDoubt: 1 }],
        emptied: ['orders'],
      }),
    );
    expect((await send(wire, 'PUT', 'zone=east')).status).toBe(409);
    expect((await preview(wire, 'PUT', 'service=lone')).emptied).toEqual(['lone']);
  });

  it('if it is spared though it fails its check', async () => {
    const { wire } = await aRegistry({
      'rookery.checks.enabled': true,
      'rookery.checks.allowed-networks': ['127.0.0.1/32'],
      'rookery.checks.method': 'http',
      'rookery.checks.interval-ms': 500,
    });
    const { origin } = await aServer((_, response) => response.writeHead(503).end());
    await wire.register({ ...FLEET[0]!, hostName: '127.0.0.1', healthCheckUrl: origin });
    await eventually(async () =>
      expect((await preview(wire)).services).toMatchObject([{ upBefore: 0, inDoubt: 1 }]),
    );
    expect((await wire.instance('orders', 'o1')).status).toBe('UP');
  });

  it('if it is spared though it lost its connection, nor once it is put back', async () => {
    const { wire } = await aRegistry({ 'rookery.presence.grace-ms': 500 });
    await wire.register(inZone('billing', 'b1', 'east'));
    (await aHold(wire.url, 'b1')).crash();
    const inDoubt = { services: [{ upBefore: 0, upAfter: 0, inDoubt: 1 }] };
    await eventually(async () => expect(await preview(wire)).toMatchObject(inDoubt));
    expect((await wire.instance('billing', 'b1')).status).toBe('UP');
    await send(wire, 'PUT', 'zone=east&force=true');
    expect(await preview(wire, 'DELETE')).toMatchObject(inDoubt);
  });
});
