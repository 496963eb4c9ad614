import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import type { RegistrySettings } from '../../apps/registry-server/src/index.js';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort, runRookery, serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';

const FLEET = [
  aRecord('billing', 'b1', { metadata: { zone: 'east', version: '2' }, asgName: 'billing-v2' }),
  aRecord('billing', 'b2', { metadata: { zone: 'west', version: '1' }, vipAddress: 'billing,legacy' }),
  aRecord('orders', 'o1', { metadata: { zone: 'east', version: '1' } }),
  aRecord('orders', 'o2', { metadata: { zone: 'west', version: '2' } }),
];

const FILES = ['rules.jsonl', 'drains.jsonl'];

const outAt = async (wire: Wire) =>
  (await wire.instances())
    .filter(({ status }) => status === 'OUT_OF_SERVICE')
    .map(({ instanceId }) => instanceId)
    .sort();
const expectOut = (wire: Wire, ids: string[]) =>
  eventually(async () => expect(await outAt(wire)).toEqual(ids));
const drainsAt = async (wire: Wire) => (await wire.json('ext/v1/drains')).drains;
const send = (wire: Wire, method: string, query: string) => wire.send(method, `ext/v1/drains?${query}`);

async function filled<Node extends { wire: Wire }>(node: Node) {
  for (const record of FLEET) await node.wire.register(record);
  return node;
}

async function inFolder(): Promise<[RegistrySettings, string]> {
  const [folder, port] = [await temporaryFolder(), await freePort()];
  return [{ 'rookery.data-dir': folder, 'server.port': port }, join(folder, `${port}`)];
}

/** Lets a test move on the monotonic clock of the nodes in this process. Call it before any of them starts. */
function timeSkipper() {
  const realNow = performance.now.bind(performance);
  let skippedMs = 0;
  const now = jest.spyOn(performance, 'now').mockImplementation(() => realNow() + skippedMs);
  onCleanup(() => now.mockRestore());
  return (ms: number) => (skippedMs += ms);
}

it.each([
  ['zone=east', ['b1', 'o1']],
  ['metadata=version%3D2', ['b1', 'o2']],
  ['service=BILLING&zone=east', ['b1']],
  ['service=billing&force=true', ['b1', 'b2']],
  ['metadata=version%3D1&metadata=zone%3Deast', ['o1']],
])('%s is shown first, taken out and put back', async (query, ids) => {
  const { wire } = await filled(await aRegistry());
  const { callers, ...preview } = JSON.parse((await send(wire, 'PUT', `${query}&dryRun=true`)).text);
  expect(callers).toEqual([]);
  expect([
    preview.instances.map(({ id }: { id: string }) => id),
    await outAt(wire),
    await drainsAt(wire),
  ]).toEqual([ids, [], []]);
  expect(JSON.parse((await send(wire, 'PUT', query)).text)).toEqual({ ...preview, isApplied: true });
  expect([await outAt(wire), await drainsAt(wire)]).toMatchObject([ids, [{ instances: ids.length }]]);

  const group = query.replace('&force=true', '').split('&').reverse().join('&');
  expect(JSON.parse((await send(wire, 'DELETE', `${group}&dryRun=true`)).text)).toMatchObject({
    changing: ids.length,
  });
  expect(await outAt(wire)).toEqual(ids);
  await send(wire, 'DELETE', group);
  expect([await outAt(wire), await drainsAt(wire)]).toEqual([[], []]);
});

describe('on one node', () => {
  let wire: Wire;
  beforeAll(async () => {
    ({ wire } = await filled(await aRegistry()));
  });

  it.each([
    ['PUT', 'service=billing', 409, 'would leave "billing", "legacy" with no instance that is UP'],
    ['PUT', 'zone=west', 409, 'would leave "legacy" with'],
    ['PUT', 'zone=eats', 404, 'No instance has zone "eats"'],
    ['PUT', '', 400, 'needs one of service, zone'],
    ['PUT', 'force=true', 400, 'needs one of service, zone'],
    ['PUT', 'service=&zone=east', 400, 'service is empty'],
    ['PUT', 'zone=east&zone=west', 400, 'zone is given twice'],
    ['PUT', 'zone=east&dryrun=true', 400, 'Did you mean dryRun?'],
    ['PUT', 'zone=east&dryRun=yes', 400, 'dryRun must be true or false'],
    ['PUT', 'metadata=version', 400, 'metadata must be key=value'],
    ['PUT', 'zone=east&expiresInSeconds=1h', 400, 'expiresInSeconds must be a whole number'],
    ['PUT', `zone=east&reason=${'x'.repeat(501)}`, 400, 'reason can have 500'],
    ['DELETE', 'zone=east', 404, 'There is no drain of zone "east"'],
  ])('%s with %.40s is refused with %d, and changes nothing', async (method, query, status, problem) => {
    expect(await send(wire, method, query)).toMatchObject({ status, text: expect.stringContaining(problem) });
    expect([await outAt(wire), await drainsAt(wire)]).toEqual([[], []]);
  });
});

it("an auto-scaling group's status holds for its instances, also later ones, and may empty a service", async () => {
  const { wire } = await filled(await aRegistry());
  expect(await wire.statusOf('PUT', 'asg/billing-v2/status?value=disabled')).toBe(200);
  await wire.register(aRecord('lone', 'l1', { asgName: 'billing-v2' }));
  expect(await outAt(wire)).toEqual(['b1', 'l1']);
  expect(await wire.statusOf('PUT', 'asg/billing-v2/status?value=OFF')).toBe(400);
  for (const name of ['billing-v2', 'never-disabled'])
    expect(await wire.statusOf('PUT', `asg/${name}/status?value=ENABLED`)).toBe(200);
  expect(await outAt(wire)).toEqual([]);
});

it('a drain reaches the peers and one that joins later, ends at any of them, and expires without the node that began it', async () => {
  const skip = timeSkipper();
  const ports = [await freePort(), await freePort(), await freePort()];
  const urls = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
  const start = (port: number) =>
    aRegistry({
      'server.port': port,
      'eureka.client.service-url.defaultZone': urls,
      'eureka.server.registry-sync-retries': 0,
    });
  const [first, second] = [await filled(await start(ports[0]!)), await start(ports[1]!)];
  await eventually(async () =>
    expect((await send(first.wire, 'PUT', 'zone=east&reason=power')).status).toBe(200),
  );
  const late = await start(ports[2]!);
  await eventually(async () => expect(await drainsAt(late.wire)).toMatchObject([{ reason: 'power' }]), 5000);
  await late.wire.register(aRecord('orders', 'o3', { metadata: { zone: 'east' } }));
  for (const { wire } of [first, second, late]) await expectOut(wire, ['b1', 'o1', 'o3']);
  await send(second.wire, 'DELETE', 'zone=east');
  for (const { wire } of [first, second, late]) await expectOut(wire, []);

  await send(first.wire, 'PUT', 'zone=east&expiresInSeconds=60');
  for (const { wire } of [second, late]) await expectOut(wire, ['b1', 'o1', 'o3']);
  await first.close();
  skip(60_000);
  for (const { wire } of [second, late]) await expectOut(wire, []);
});

it('the command line shows, refuses, drains, lists and puts back, and the drain survives kill -9', async () => {
  const [cwd, port] = [await temporaryFolder(), await freePort()];
  const start = async () => {
    const node = await serveRookery([`--server.port=${port}`], { cwd });
    return Object.assign(node, { wire: new Wire(node.url) });
  };
  const node = await filled(await start());
  const rookery = (...args: string[]) => runRookery([...args, '--url', node.url]);
  const outcomes = await Promise.all([
    rookery('drain', '--zone', 'east', '--dry-run'),
    rookery('drain', '--service', 'orders'),
    rookery('drain', '--zone', 'eats'),
    rookery('drain', '--zone', 'east', '--zone', 'west'),
    rookery('drain', 'b1', '--for', '1h'),
    rookery('drain'),
  ]);
  expect(outcomes.map(({ code }) => code)).toEqual([0, 1, 3, 2, 2, 2]);
  expect(outcomes[0].stdout).toMatch(
    /has 2 instances. This takes out 2.\n.*\nbilling +1 +2 +1\norders +1 +2 +1\n$/,
  );
  expect(outcomes[1].stderr).toBe(
    'rookery: This would leave "orders" with no instance that is UP. Force it if you mean that\n',
  );
  expect(await outAt(node.wire)).toEqual([]);

  const done = await rookery('drain', '--zone', 'east', '--reason', 'a\u001b[2Jb', '--for', '3h');
  expect(done.stdout).toMatch(/Done: 2 instances taken out of service.\n$/);
  expect(node.output).toMatch(
    /Audit: .* asked to drain "zone=east, reason=a\\u001b\[2Jb, expiresInSeconds=10800": 200/,
  );
  await node.stop('SIGKILL');
  const { wire } = await start();
  await wire.register(aRecord('orders', 'o3', { metadata: { zone: 'east' } }));
  await expectOut(wire, ['b1', 'o1', 'o3']);
  expect((await rookery('drains')).stdout).toMatch(/zone "east" +3 +\d+s +3h +- +"a\\u001b\[2Jb"/);
  expect(JSON.parse((await rookery('undrain', '--zone', 'east', '--json')).stdout)).toMatchObject({
    changing: 3,
    isApplied: true,
  });
  expect(await outAt(wire)).toEqual([]);
});

it('a damaged line costs one drain, whose instances can still be put back', async () => {
  const [settings, folder] = await inFolder();
  const node = await filled(await aRegistry(settings));
  for (const query of ['service=billing&zone=east', 'service=orders&zone=east'])
    await send(node.wire, 'PUT', query);
  await node.close();
  for (const file of FILES.map((name) => join(folder, name)))
    await writeFile(file, (await readFile(file, 'utf8')).replace('"service":"billing"', '"service":'));

  const { wire } = await aRegistry(settings);
  expect([await drainsAt(wire), await outAt(wire)]).toMatchObject([
    [{ group: { service: 'orders' } }],
    ['b1', 'o1'],
  ]);
  await send(wire, 'DELETE', 'service=billing&zone=east');
  expect(await outAt(wire)).toEqual(['o1']);
});

it.each(FILES)('a drain outlasts the loss of %s', async (name) => {
  const [settings, folder] = await inFolder();
  const node = await filled(await aRegistry(settings));
  await send(node.wire, 'PUT', 'zone=east&reason=power&expiresInSeconds=7200');
  await node.close();
  await rm(join(folder, name));
  const { wire } = await aRegistry(settings);
  expect([await drainsAt(wire), await outAt(wire)]).toMatchObject([
    [{ reason: 'power', expiresInMs: expect.closeTo(7_200_000, -6) }],
    ['b1', 'o1'],
  ]);
});

it('a Nest client stops calling a drained instance, also across a restart of the node, and returns to it', async () => {
  const [settings] = await inFolder();
  const node = await aRegistry(settings);
  for (const zone of ['east', 'west'])
    await startService(node.url, 'billing', { instance: { instanceId: zone, metadata: { zone } } });
  const { discovery } = await startService(node.url, 'orders');
  const expectToFind = (ids: string[]) =>
    eventually(async () =>
      expect((await discovery.getInstances('billing')).map(({ instanceId }) => instanceId).sort()).toEqual(
        ids,
      ),
    );
  await expectToFind(['east', 'west']);
  await send(node.wire, 'PUT', 'zone=east');
  await expectToFind(['west']);
  await node.close();
  const { wire } = await aRegistry(settings);
  await startService(node.url, 'billing', { instance: { instanceId: 'later', metadata: { zone: 'west' } } });
  await expectToFind(['later', 'west']);
  await send(wire, 'DELETE', 'zone=east');
  await expectToFind(['east', 'later', 'west']);
});

it.each(FILES)(
  "a newer release's %s is left alone, and a drain is then in force but answered with 202",
  async (name) => {
    const [settings, folder] = await inFolder();
    const file = join(folder, name);
    await mkdir(folder);
    await writeFile(file, '{"format":2}\n');
    const { wire } = await filled(await aRegistry(settings));
    expect([(await send(wire, 'PUT', 'zone=east')).status, await outAt(wire)]).toEqual([202, ['b1', 'o1']]);
    expect(await readFile(file, 'utf8')).toBe('{"format":2}\n');
  },
);

it('each service has a gauge of its own, up to the cap, which no newcomer takes away', async () => {
  const { wire } = await filled(await aRegistry({ 'rookery.metrics.max-services': 2 }));
  const series = async () =>
    (await wire.send('GET', '/metrics')).text.match(/^rookery_service(_instances|s_omitted).*/gm);
  await wire.register(aRecord('a"\\b', '1'));
  await send(wire, 'PUT', 'service=billing&force=true');
  expect(await series()).toEqual([
    'rookery_service_instances{service="billing",status="UP"} 0',
    'rookery_service_instances{service="billing",status="OUT_OF_SERVICE"} 2',
    'rookery_service_instances{service="orders",status="UP"} 2',
    'rookery_services_omitted 1',
  ]);
  for (const id of ['b1', 'b2']) await wire.send('DELETE', `apps/billing/${id}`);
  expect((await series())!.slice(1)).toEqual([
    'rookery_service_instances{service="a\\"\\\\b",status="UP"} 1',
    'rookery_services_omitted 0',
  ]);
});
