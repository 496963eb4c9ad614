import { beforeAll, describe, expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import type { Wire } from '../support/wire.js';
import { ageEpoch, aNode, idsAt, keyOf, type Redis, register } from './support/redis-nodes.js';
import { serverOf, startRedis } from './support/redis.js';

const BRIEF = leaseTerms(1, 3);
const statusOf = (wire: Wire) => wire.json('ext/v1/status');
const problemAt = async (wire: Wire) => (await statusOf(wire)).cluster.problem;
const expectIds = (wire: Wire, ids: string[]) =>
  eventually(async () => expect(await idsAt(wire)).toEqual(ids), 20_000);
const expectRecords = (redis: Redis, count: number) =>
  eventually(async () => expect(await redis.records()).toHaveLength(count), 20_000);

describe.each(['Redis', 'Valkey'] as const)('a node that starts on %s', (product) => {
  const start = (args: string[] = [], samePort?: number) => startRedis(args, samePort, product);
  beforeAll(() => serverOf(product), 600_000);

  it('holds what the others hold under self-preservation, through a restart of each', async () => {
    const redis = await start();
    const [startA, startB] = [await aNode(redis), await aNode(redis)];
    let a = await startA();
    const silent = ['1', '2', '3', '4', '5', '6'];
    for (const id of silent) await register(a.wire, id, BRIEF);
    await eventually(async () => expect((await statusOf(a.wire)).selfPreservation.active).toBe(true));

    const b = await startB();
    await a.close();
    a = await startA();
    for (const { wire } of [a, b])
      await eventually(async () =>
        expect((await statusOf(wire)).selfPreservation).toMatchObject({ active: true, silentInstances: 6 }),
      );
    for (const { wire } of [a, b]) expect(await idsAt(wire)).toEqual(silent);
    expect(await redis.records()).toHaveLength(6);
  }, 60_000);

  it('drops from its snapshot what was evicted while it was down', async () => {
    const redis = await start();
    const [startA, startB] = [await aNode(redis), await aNode(redis)];
    const [a] = await Promise.all([startA(), startB()]);
    await register(a.wire, 'stays');
    await register(a.wire, 'dies', BRIEF);
    await a.close();
    await expectRecords(redis, 1);
    expect(await idsAt((await startA()).wire)).toEqual(['stays']);
    expect(Number(await redis.cli('ttl', keyOf('evicted')))).toBeGreaterThan(0);
  }, 60_000);

  it('keeps its snapshot, cancels included, over an older dump', async () => {
    const folder = ['--dir', await temporaryFolder()];
    const redis = await start(folder);
    const startNode = await aNode(redis);
    const node = await startNode();
    for (const id of ['old', 'cancelled']) await register(node.wire, id);
    await expectRecords(redis, 2);
    await ageEpoch(redis);
    await redis.cli('save');
    await register(node.wire, 'new');
    await node.wire.send('DELETE', 'apps/a/cancelled');
    await node.close();
    await redis.stop('SIGKILL');
    const restored = await start(folder, redis.port);

    expect(await idsAt((await startNode()).wire)).toEqual(['new', 'old']);
    await eventually(async () =>
      expect((await restored.records()).sort()).toEqual(['["A","new"]', '["A","old"]']),
    );
  }, 60_000);

  const REFUSALS = {
    OOM: (redis: Redis, isOn: boolean) => redis.cli('config', 'set', 'maxmemory', isOn ? '1' : '0'),
    // Its own port, so that it never syncs and nothing else is reached.
    READONLY: (redis: Redis, isOn: boolean) =>
      redis.cli('replicaof', ...(isOn ? ['127.0.0.1', `${redis.port}`] : ['no', 'one'])),
  };

  describe.each(Object.entries(REFUSALS))('when writes get %s', (code, refuse) => {
    it('keeps what only its snapshot has, and gives it to the others', async () => {
      const redis = await start();
      const [startA, startB] = [await aNode(redis), await aNode(redis)];
      const [a, b] = await Promise.all([startA(), startB()]);
      await ageEpoch(redis);
      await refuse(redis, true);
      await register(a.wire, 'refused');
      await a.close();
      await refuse(redis, false);
      await eventually(async () => expect(await problemAt(b.wire)).toBeUndefined());

      expect(await idsAt((await startA()).wire)).toEqual(['refused']);
      await expectIds(b.wire, ['refused']);
    }, 60_000);

    it('lists what it can read, and says that this may be partial until it is in step', async () => {
      const redis = await start();
      await register((await (await aNode(redis))()).wire, 'stored');
      await expectRecords(redis, 1);
      await refuse(redis, true);
      const { wire } = await (await aNode(redis))();
      expect(await idsAt(wire)).toEqual(['stored']);
      expect(await problemAt(wire)).toMatch(new RegExp(`${code}.*may be partial`));
      await refuse(redis, false);
      await eventually(async () => expect(await problemAt(wire)).toBeUndefined());
    }, 60_000);
  });

  it('says that it is partial, and so does the next, if the records are lost and nobody puts them back', async () => {
    const redis = await start();
    const first = await (await aNode(redis))();
    await register(first.wire, 'lost');
    await first.close();
    await redis.cli('del', keyOf('records'));

    const wires = [(await (await aNode(redis))()).wire, (await (await aNode(redis))()).wire];
    for (const wire of wires) {
      expect(await problemAt(wire)).toMatch(/may be partial/);
      expect((await wire.json('/actuator/health')).components.cluster.status).toBe('DOWN');
      expect(await wire.json('ext/v1/peer')).toMatchObject({ isPartial: true });
      expect((await wire.send('GET', 'apps')).headers['x-rookery-partial']).toBe('true');
    }
    // By then every live instance has registered again.
    await ageEpoch(redis);
    for (const wire of wires) await eventually(async () => expect(await problemAt(wire)).toBeUndefined());
    await eventually(async () => expect(await redis.cli('hexists', keyOf('records'), 'lacking')).toBe('0'));
  }, 60_000);
});
