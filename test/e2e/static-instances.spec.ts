import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { Evictor } from '../../apps/registry-server/src/registry/evictor.js';
import { TICK_MS } from '../../apps/registry-server/src/registry/lease-clock.js';
import { Registry } from '../../apps/registry-server/src/registry/registry.js';
import { SelfPreservation } from '../../apps/registry-server/src/registry/self-preservation.js';
import { loadSettings } from '../../apps/registry-server/src/cli/load-settings.js';
import { StaticSettings } from '../../apps/registry-server/src/static/static.settings.js';
import { StaticInstances } from '../../apps/registry-server/src/static/static-instances.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { FakeClock } from '../support/fake-clock.js';
import { startService } from '../support/nest-apps.js';
import { freePort, serveRookery } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';

const listing = (services: StaticSettings['rookery.static']) =>
  Object.assign(new StaticSettings(), { 'rookery.static': services });
const idsAt = async (wire: Wire) => (await wire.instances()).map(({ instanceId }) => instanceId).sort();

it('a client finds them as any other, also through a peer that does not list them', async () => {
  const [port, addresses] = [await freePort(), ['127.0.0.2:5432', 'https://[::1]', 'db.localhost:5433']];
  await aRegistry({
    'eureka.client.service-url.defaultZone': [`http://127.0.0.1:${port}/eureka`],
    'eureka.server.registry-sync-retries': 0,
    'rookery.static': { 'Orders-DB': { addresses, metadata: { zone: 'east' } } },
  });
  const peer = await aRegistry({ 'server.port': port });
  const { discovery } = await startService(peer.url, 'caller', { register: false });
  await eventually(async () =>
    expect((await discovery.getInstances('orders-db')).map(({ uri, zone }) => `${uri} ${zone}`)).toEqual([
      'http://127.0.0.2:5432 east',
      'https://[::1]:443 east',
      'http://db.localhost:5433 east',
    ]),
  );
});

it('their checks apply, and an operator can take one out', async () => {
  const sick = await aServer((request, response) =>
    response.writeHead(request.url === '/ready' ? 503 : 200).end(),
  );
  const well = await aServer((_, response) => response.end());
  const closed = `127.0.0.1:${await freePort()}`;
  const { wire } = await aRegistry({
    'rookery.checks.enabled': true,
    'rookery.checks.allowed-networks': ['127.0.0.1'],
    'rookery.checks.interval-ms': 100,
    'rookery.static': {
      api: { addresses: [sick.origin, well.origin], 'health-check-path': '/ready' },
      db: { addresses: [closed, well.origin] },
      unchecked: { addresses: [closed, well.origin], check: 'none' },
      more: { addresses: [sick.origin, well.origin], check: 'http' },
    },
  });
  const [, other] = await wire.instances('more');
  await wire.send('PUT', `apps/more/${other!.instanceId}/status?value=OUT_OF_SERVICE`);
  await eventually(async () =>
    expect((await wire.instances()).map(({ app, status }) => `${app} ${status}`).join()).toBe(
      'API DOWN,API UP,DB DOWN,DB UP,UNCHECKED UP,UNCHECKED UP,MORE UP,MORE OUT_OF_SERVICE',
    ),
  );
});

it('they stay for good, and neither hide nor bring on self-preservation, which holds none that has left the settings', () => {
  const clock = new FakeClock();
  const registry = new Registry(clock);
  const preservation = new SelfPreservation({
    enabled: true,
    threshold: 0.85,
    minSilentInstances: 5,
    maxDurationMs: 300_000,
  });
  const evictor = new Evictor(registry, preservation, () => 0, 1000);
  const many = (port: number) => ({
    addresses: Array.from({ length: 50 }, (_, index) => `127.0.0.${index + 1}:${port}`),
  });
  const [kept, dropped] = [listing({ db: many(1) }), listing({ old: many(2) })].map(
    (one) => new StaticInstances(registry, one),
  );
  for (const instances of [kept!, dropped!]) instances.begin(false);
  const pass = (ms: number) => {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      clock.advance(TICK_MS);
      evictor.tick();
      kept!.keepUp();
    }
  };
  pass(60_000);
  expect([preservation.isActive, preservation.census.instances]).toEqual([false, 0]);

  for (const id of '123456') registry.register(aRecord('app', id, { leaseInfo: leaseTerms(1, 3) }));
  pass(600_000);
  expect(preservation.isActive).toBe(true);
  expect(registry.instances.appNames().map((app) => [app, registry.instances.ofApp(app).length])).toEqual([
    ['DB', 50],
    ['APP', 6],
  ]);
});

it('one that is out of service stays out while the nodes drop it one by one', () => {
  const registry = new Registry(new FakeClock());
  const nodes = [1, 2].map(
    () => new StaticInstances(registry, listing({ db: { addresses: ['127.0.0.2:1'] } })),
  );
  const key = { app: 'DB', id: '127.0.0.2:db:1' };
  for (const node of nodes) node.begin(false);
  registry.setOverride(key, 'OUT_OF_SERVICE');
  for (const node of nodes) {
    expect(registry.find(key)?.record.status).toBe('OUT_OF_SERVICE');
    node.prepareReload(listing({}))();
    for (const one of nodes) one.keepUp();
  }
  expect(registry.find(key)?.record.status).toBe('OUT_OF_SERVICE');
});

it('SIGHUP applies changes or none, and a restart drops what was taken out meanwhile', async () => {
  const [cwd, port] = [await temporaryFolder(), await freePort()];
  const write = (yaml: string) => writeFile(join(cwd, 'application.yml'), yaml);
  const node = await serveRookery([`--server.port=${port}`], { cwd });
  const wire = new Wire(node.url);
  const reload = async (yaml: string) => {
    const before = node.output.length;
    await write(yaml);
    node.child.kill('SIGHUP');
    return eventually(() => /Reloaded .*/.exec(node.output.slice(before))![0]);
  };
  await reload('rookery.static.db.addresses: [127.0.0.2:1, 127.0.0.3:1]');
  await wire.send('PUT', 'apps/db/127.0.0.2:db:1/status?value=OUT_OF_SERVICE');
  await reload('rookery.static.db: { addresses: "127.0.0.2:1, 127.0.0.4:1", metadata: { role: primary } }');
  expect(await wire.instances()).toMatchObject([
    { instanceId: '127.0.0.2:db:1', status: 'OUT_OF_SERVICE', metadata: { role: 'primary' } },
    { instanceId: '127.0.0.4:db:1', status: 'UP' },
  ]);
  expect(await reload('rookery.static.db.check: tcp')).toMatch(/nothing: .*"db".* no addresses/);
  const refusal = await reload('rookery.static.db.addresses: postgres://user:hunter2@127.0.0.2:1');
  expect(refusal).toMatch(/nothing: rookery.static.db.addresses must be/);
  expect(refusal).not.toContain('hunter2');
  expect(await idsAt(wire)).toHaveLength(2);

  await node.stop();
  await write('rookery.static.db.addresses: 127.0.0.4:1');
  await serveRookery([`--server.port=${port}`], { cwd });
  await eventually(async () => expect(await idsAt(wire)).toEqual(['127.0.0.4:db:1']));
});

it('the settings take them from a file, flags and the environment, with any metadata key', async () => {
  const cwd = await temporaryFolder();
  await writeFile(
    join(cwd, 'application.yml'),
    'rookery:\n  static:\n    orders.db:\n      addresses: [127.0.0.2:1]\n      metadata: { check: a, gRPC_port: 7, a.b: c }\n',
  );
  const environment = {
    ROOKERY_STATIC_MY_CACHE_ADDRESSES: '127.0.0.3:1,127.0.0.4:1',
    ROOKERY_STATIC_MY_CACHE_METADATA_ZONE: 'east',
  };
  const { settings, warnings } = await loadSettings(
    ['--rookery.static.orders.db.check=none'],
    environment,
    cwd,
  );
  expect([settings['rookery.static'], warnings]).toEqual([
    {
      'orders.db': {
        addresses: ['127.0.0.2:1'],
        check: 'none',
        metadata: { check: 'a', gRPC_port: '7', 'a.b': 'c' },
      },
      'my-cache': { addresses: ['127.0.0.3:1', '127.0.0.4:1'], metadata: { zone: 'east' } },
    },
    [],
  ]);
});

it.each([
  [{ db: { addresses: ['127.0.0.2'] } }, 'rookery.static.db.addresses must be'],
  [{ db: { addresses: ['127.0.0.2:70000'] } }, 'rookery.static.db.addresses must be'],
  [{ db: { addresses: ['http://127.0.0.2:1/api'] } }, 'rookery.static.db.addresses must be'],
  [{ db: { address: '127.0.0.2:1' } }, 'Did you mean addresses?'],
  [{ 'a,b': { addresses: ['127.0.0.2:1'] } }, 'no space, comma or slash'],
  [{ db: { addresses: ['127.0.0.2:1'], metadata: { a: '\0' } } }, 'XML cannot carry'],
])('the start fails for %j', async (services, problem) => {
  await expect(aRegistry({ 'rookery.static': services as never })).rejects.toThrow(problem);
});
