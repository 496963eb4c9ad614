import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { aCertificate } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { clusterContract } from '../support/cluster-contract.js';
import { converged, ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort, ROOT, runRookery, serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { startProvider, steadyCalls } from '../support/steady-calls.js';
import { Wire } from '../support/wire.js';
import * as servers from './support/redis.js';

const LASTING = { leaseInfo: leaseTerms(600, 3600) };
const clusterOf = async (wire: Wire) => (await wire.json('ext/v1/status')).cluster;
const expectInStep = (wires: Wire[], isInStep = true) =>
  eventually(async () => {
    for (const wire of wires)
      expect((await wire.json('/actuator/health')).components.cluster.status).toBe(isInStep ? 'UP' : 'DOWN');
  }, 30_000);

/** Real nodes and providers under steady calls, with one drained instance and one cancelled. */
async function aDeployment(flags: string[]) {
  const ports = [await freePort(), await freePort(), await freePort()];
  const urls = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
  const wires = urls.map((url) => new Wire(url)) as [Wire, Wire, Wire];
  const everStarted: { stdout: string }[] = [];
  // No disk, so that what survives is owed to Redis and the other nodes alone.
  const start = async (node: number) => {
    const program = await serveRookery([`--server.port=${ports[node]}`, '--rookery.data-dir=none', ...flags]);
    everStarted.push(program);
    await ready(wires[node]!);
    return program;
  };
  const nodes = await Promise.all([0, 1].map(start));
  const providers = [startProvider(urls[0]!), startProvider(urls[1]!, urls[0]!)];
  const load = await steadyCalls(urls, providers);
  for (const id of ['drained', 'cancelled', 'later']) await wires[0].register(aRecord('fixed', id, LASTING));
  await wires[0].send('PUT', 'apps/fixed/drained/status?value=OUT_OF_SERVICE');
  await wires[0].send('DELETE', 'apps/fixed/cancelled');

  const expectIntact = async (among: Wire[], ...fixed: string[]) => {
    await expectInStep(among);
    const expected = [
      'BILLING UP',
      'BILLING UP',
      'FIXED drained OUT_OF_SERVICE',
      ...fixed.map((id) => `FIXED ${id} UP`),
    ];
    const summary = (line: string) => line.replace(/^BILLING \S+/, 'BILLING').replace(/ \S+ \S+$/, '');
    await eventually(async () => expect((await converged(among)).map(summary)).toEqual(expected));
    await load.reach(providers);
  };
  const finish = async () => {
    expect((await load.stop()).failures).toEqual([]);
    expect(everStarted.flatMap(({ stdout }) => stdout.match(/.*was evicted/g) ?? [])).toEqual([]);
  };
  return { nodes, wires, start, expectIntact, finish };
}

describe.each(['Redis', 'Valkey'] as const)('on %s', (product) => {
  const startRedis = (args: string[] = [], samePort?: number) => servers.startRedis(args, samePort, product);
  const startSentinel = (masterPort: number) => servers.startSentinel(masterPort, product);
  beforeAll(() => servers.serverOf(product), 600_000);

  describe('the cluster contract', () => {
    clusterContract(async () => ({ 'rookery.redis.url': (await startRedis()).url }));
  });

  describe('under steady calls, nothing is lost and no call fails', () => {
    it('when Sentinel fails over to a replica that lacks the last writes', async () => {
      const master = await startRedis();
      const replica = await startRedis(['--replicaof', '127.0.0.1', `${master.port}`]);
      await replica.printed(/Finished with success/);
      const sentinel = await startSentinel(master.port);
      await sentinel.printed(/\+slave/);
      const { wires, start, expectIntact, finish } = await aDeployment([
        `--rookery.redis.url=redis://127.0.0.1:${await freePort()},127.0.0.1:${sentinel.port}`,
        '--rookery.redis.sentinel.master=main',
        '--rookery.redis.sentinel.password=watchword',
      ]);
      await expectIntact(wires.slice(0, 2), 'later');

      // A wrong password keeps the replica from syncing again, so it stays behind.
      await replica.cli('config', 'set', 'masterauth', 'wrong');
      await master.cli('client', 'kill', 'type', 'replica');
      await wires[0].send('DELETE', 'apps/fixed/later');
      await wires[1].register(aRecord('fixed', 'unreplicated', LASTING));
      await converged(wires.slice(0, 2));
      expect(await replica.cli('hkeys', '{rookery}:v1:records')).toMatch(/later/);
      await master.stop('SIGKILL');
      await sentinel.printed(/\+switch-master/, 60_000);

      await eventually(async () =>
        expect(await replica.cli('hkeys', '{rookery}:v1:records')).not.toMatch(/later/),
      );
      await expectIntact(wires.slice(0, 2), 'unreplicated');
      await start(2);
      await expectIntact(wires, 'unreplicated');
      await finish();
    }, 180_000);
  });

  describe('a node', () => {
    it('evicts nobody who renews elsewhere while Redis hangs, and evicts the dead once it answers', async () => {
      const redis = await startRedis();
      const [here, elsewhere] = [
        await aRegistry({ 'rookery.redis.url': redis.url }),
        await aRegistry({ 'rookery.redis.url': redis.url }),
      ];
      await startService(elsewhere.url, 'alive', { instance: { leaseSeconds: 3 } });
      await eventually(async () => expect(await here.wire.instances('alive')).toHaveLength(1));
      await here.wire.register(aRecord('dead', '1', { leaseInfo: leaseTerms(1, 3) }));

      redis.child.kill('SIGSTOP');
      let renewals = 0;
      elsewhere.events.renewed.subscribe(() => renewals++);
      await eventually(() => expect(renewals).toBeGreaterThan(5));
      expect(await here.wire.instances('alive')).toHaveLength(1);
      redis.child.kill('SIGCONT');
      await eventually(
        async () =>
          expect((await here.wire.json('ext/v1/recent')).cancellations).toMatchObject([{ app: 'DEAD' }]),
        30_000,
      );
      await eventually(async () =>
        expect(await redis.records()).toEqual([expect.stringMatching(/^\["ALIVE",/)]),
      );
    });

    it('keeps its keys under one prefix, format and hash slot, each with an end, and puts them back after a flush', async () => {
      const redis = await startRedis();
      const { wire } = await aRegistry({
        'rookery.redis.url': `${redis.url}/0`,
        'rookery.redis.key-prefix': 'eu',
      });
      await ready(wire);
      for (const id of ['1', '2']) await wire.register(aRecord('a', id));
      await wire.send('DELETE', 'apps/a/2');
      await redis.cli('flushall');
      const keys = ['cancelled', 'epoch', 'records', 'stream'].map((name) => `{eu}:v1:${name}`);
      await eventually(async () => expect((await redis.cli('keys', '*')).split('\n').sort()).toEqual(keys));
      for (const key of keys)
        await eventually(async () => expect(Number(await redis.cli('ttl', key))).toBeGreaterThan(0));
    });

    it('passes on what a node that is still on peers sends it, so that none of it is lost in a move', async () => {
      const redis = await startRedis();
      const moved = await aRegistry({ 'rookery.redis.url': redis.url });
      await ready(moved.wire);
      const { wire } = await aRegistry({ 'eureka.client.service-url.defaultZone': [moved.url] });
      await ready(wire);
      const sent = () => redis.cli('xrange', '{rookery}:v1:stream', '-', '+');
      await wire.register(aRecord('a', 'latecomer'));
      await eventually(async () => expect(await sent()).toContain('latecomer'));
      await wire.send('DELETE', 'apps/a/latecomer');
      await eventually(async () => expect(await redis.records()).toEqual([]));
    });

    it('names a wrong password as such when the URL has a database', async () => {
      const redis = await startRedis(['--requirepass', 'right']);
      const { wire } = await aRegistry({
        'rookery.redis.url': `redis://:wrong@127.0.0.1:${redis.port}/1`,
        'eureka.server.registry-sync-retries': 0,
      });
      await ready(wire);
      expect((await clusterOf(wire)).problem).toMatch(/^Redis cannot be used: WRONGPASS.*[^.]$/);
    });

    it('does not call a sentinel unreachable that answers with a refusal', async () => {
      const sentinel = await startSentinel((await startRedis()).port);
      await sentinel.printed(/\+monitor/);
      const { wire } = await aRegistry({
        'rookery.redis.url': `redis://127.0.0.1:${sentinel.port}`,
        'rookery.redis.sentinel.master': 'other',
        'rookery.redis.sentinel.password': 'watchword',
        'eureka.server.registry-sync-retries': 0,
      });
      await ready(wire);
      expect((await clusterOf(wire)).problem).toMatch(/no sentinel named a master: ERR No such master/);
    });

    it('needs only the commands that the manual lists', async () => {
      const [, rules = ''] =
        /^ACL SETUSER (.*)$/m.exec(await readFile(join(ROOT, 'docs/redis.md'), 'utf8')) ?? [];
      const redis = await startRedis(['--user', ...rules.split(' ')]);
      const { wire } = await aRegistry({
        'rookery.redis.url': `redis://rookery:secret@127.0.0.1:${redis.port}/1`,
      });
      await ready(wire);
      const stored = async () => (await redis.records(1)).join();
      await wire.register(aRecord('a', 'cancelled'));
      await wire.register(aRecord('a', 'dead', { leaseInfo: leaseTerms(1, 2) }));
      await eventually(async () => expect(await stored()).toContain('dead'));
      await wire.send('DELETE', 'apps/a/cancelled');
      await eventually(async () => expect(await stored()).toBe(''), 30_000);
      // The client library gives its name where it may, and does without.
      expect((await redis.cli('acl', 'log')).match(/^object\n(?!client).*/gm)).toBeNull();
    });

    it('opens what format 1 stored', async () => {
      const redis = await startRedis();
      const [, stored] = (
        await readFile(join(ROOT, 'test/e2e/fixtures/format-1/overrides.jsonl'), 'utf8')
      ).split('\n');
      await redis.cli(
        'hset',
        '{rookery}:v1:records',
        '["BILLING","drained"]',
        `1 ${stored}`,
        'unreadable',
        '{',
      );
      const { wire } = await aRegistry({ 'rookery.redis.url': redis.url });
      await ready(wire);
      expect(await wire.instances()).toMatchObject([{ instanceId: 'drained', status: 'OUT_OF_SERVICE' }]);
    });
  });
});

// The longest case, and it is about the nodes, so one server is enough.
it('under steady calls, nothing is lost and no call fails when a node joins, a node is killed, Redis returns empty, and all nodes restart', async () => {
  let redis = await servers.startRedis();
  const { nodes, wires, start, expectIntact, finish } = await aDeployment([
    `--rookery.redis.url=${redis.url}`,
  ]);
  nodes.push(await start(2));
  expect(await wires[2].instances()).toHaveLength(4);
  await expectIntact(wires, 'later');
  expect(
    (await runRookery(['status', '--url', wires[2].url])).stdout.match(
      /rookery +\d+ +(this node|reachable)/g,
    ),
  ).toHaveLength(3);

  await nodes[1]!.stop('SIGKILL');
  await eventually(async () => expect((await clusterOf(wires[0])).members).toHaveLength(2));
  await expectIntact([wires[0], wires[2]], 'later');
  nodes[1] = await start(1);

  await redis.stop('SIGKILL');
  await expectInStep(wires, false);
  expect((await wires[0].send('GET', '/metrics')).text).toContain('rookery_cluster_healthy 0');
  await wires[1].send('DELETE', 'apps/fixed/later');
  await wires[2].register(aRecord('fixed', 'offline', LASTING));
  redis = await servers.startRedis([], redis.port);
  await expectIntact(wires, 'offline');

  await eventually(async () => expect(await redis.records()).toHaveLength(4));
  await Promise.all(nodes.map((node) => node.stop('SIGKILL')));
  await Promise.all([0, 1, 2].map(start));
  await expectIntact(wires, 'offline');
  await finish();
}, 180_000);

// The build of Valkey that is installed has no TLS.
it('a node connects over TLS with a user, a password and a client certificate, and names a refusal without the password', async () => {
  const [folder, tlsPort, { cert, key }] = [await temporaryFolder(), await freePort(), await aCertificate()];
  const [certFile, keyFile] = [join(folder, 'cert'), join(folder, 'key')];
  await Promise.all([writeFile(certFile, cert), writeFile(keyFile, key)]);
  const tls = [
    '--tls-port',
    `${tlsPort}`,
    '--tls-cert-file',
    certFile,
    '--tls-key-file',
    keyFile,
    '--tls-ca-cert-file',
    certFile,
  ];
  await servers.startRedis([...tls, '--user', 'registry', 'on', '>p@ss:hunter2', '~{rookery}:*', '+@all']);
  const connectWith = async (password: string) => {
    const { wire } = await aRegistry({
      'rookery.redis.url': `rediss://registry:${encodeURIComponent(password)}@127.0.0.1:${tlsPort}`,
      'rookery.redis.trust-certificate': certFile,
      'rookery.redis.certificate': certFile,
      'rookery.redis.certificate-private-key': keyFile,
      'eureka.server.registry-sync-retries': 0,
    });
    await ready(wire);
    return async () => (await clusterOf(wire)).problem;
  };
  // With no retries a node opens before it has read Redis, and is partial until then.
  const welcome = await connectWith('p@ss:hunter2');
  await eventually(async () => expect(await welcome()).toBeUndefined());
  const refused = await connectWith('hunter2');
  await eventually(async () => expect(await refused()).toMatch(/^Redis cannot be used: WRONGPASS/));
  expect(await refused()).not.toContain('hunter2');
});
