import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import { onCleanup } from '../support/cleanup.js';
import { converged, ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { serveRookery } from '../support/processes.js';
import { Wire } from '../support/wire.js';
import { ageEpoch, aNode, idsAt, keyOf, register } from './support/redis-nodes.js';
import { serverOf, startRedis } from './support/redis.js';

describe.each(['Redis', 'Valkey'] as const)('when %s loses data', (product) => {
  const start = (samePort?: number) => startRedis([], samePort, product);
  beforeAll(() => serverOf(product), 600_000);

  it('a node notices whichever key it was, even if a write has made it anew, and puts it back', async () => {
    await Promise.all(
      ['records', 'cancelled', 'epoch', 'stream'].map(async (name) => {
        const redis = await start();
        const node = await serveRookery([`--rookery.redis.url=${redis.url}`]);
        const wire = new Wire(node.url);
        await ready(wire);
        for (const id of ['stays', 'first', 'second']) await register(wire, id);
        await wire.send('DELETE', 'apps/a/first');
        const cancels = () => redis.cli('zrange', keyOf('cancelled'), '0', '-1');
        await eventually(async () => expect(await cancels()).toContain('first'));
        expect(node.output).not.toContain('lost data');

        await redis.cli('del', keyOf(name));
        await register(wire, 'new');
        await wire.send('DELETE', 'apps/a/second');
        await node.printed(/Redis has lost data/);
        await eventually(async () => {
          expect((await redis.records()).sort()).toEqual(['["A","new"]', '["A","stays"]']);
          expect(await cancels()).toContain('first');
        });
      }),
    );
  });

  it('a restarted node keeps its snapshot though the epoch has stayed', async () => {
    const redis = await start();
    const startNode = await aNode(redis);
    const node = await startNode();
    for (const id of ['first', 'second']) await register(node.wire, id);
    await node.close();
    await ageEpoch(redis);
    await redis.cli('del', keyOf('records'));
    expect(await idsAt((await startNode()).wire)).toEqual(['first', 'second']);
  });

  it("the epoch's age is counted on by a running node, and starts again after a loss", async () => {
    const redis = await start();
    await (
      await aNode(redis)
    )();
    const age = async () => Number((await redis.cli('hget', keyOf('records'), 'kept')).split(' ')[1]);
    await ageEpoch(redis);
    await eventually(async () => expect(await age()).toBeGreaterThan(3_600_000));
    await redis.cli('del', keyOf('epoch'));
    await eventually(async () => expect(await age()).toBeLessThan(60_000));
  });

  it('a new node opens only once the others have put back what was evicted for memory', async () => {
    const redis = await start();
    const { wire } = await (await aNode(redis))();
    await register(wire, 'stays');
    await eventually(async () => expect(await redis.cli('ttl', keyOf('records'))).not.toMatch(/^-/));
    // The policy spares a key without an expiry.
    await redis.cli('persist', keyOf('epoch'));
    await redis.cli('config', 'set', 'maxmemory-policy', 'volatile-lru', 'maxmemory', '1');
    await redis.cli('config', 'set', 'maxmemory', '0');
    expect(await redis.cli('info', 'stats')).toMatch(/evicted_keys:[1-9]/);
    expect(await idsAt((await (await aNode(redis))()).wire)).toEqual(['stays']);
  });

  it('a node that was down for a cancel does not bring the instance back', async () => {
    const redis = await start();
    const [startA, startB] = [await aNode(redis), await aNode(redis)];
    const [a, b] = await Promise.all([startA(), startB()]);
    for (const id of ['stays', 'x']) await register(a.wire, id);
    await converged([a.wire, b.wire]);
    await b.close();
    await a.wire.send('DELETE', 'apps/a/x');
    await a.close();
    await startA();
    await redis.stop('SIGKILL');
    const empty = await start(redis.port);
    await eventually(async () => expect(await empty.records()).toEqual(['["A","stays"]']));
    expect(await idsAt((await startB()).wire)).toEqual(['stays']);
  });
});

it("a node whose wall clock is hours ahead does not trim the others' cancels", async () => {
  const redis = await startRedis();
  const { wire } = await (await aNode(redis))();
  await redis.cli(
    'zadd',
    keyOf('cancelled'),
    `${Date.now() - 60_000}`,
    'recent',
    `${Date.now() - 7_200_000}`,
    'old',
  );
  const wallClock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 7_200_000);
  onCleanup(() => wallClock.mockRestore());
  await wire.send('DELETE', 'apps/a/x');
  await eventually(async () =>
    expect(await redis.cli('zrange', keyOf('cancelled'), '0', '-1')).toMatch(/^recent\n.*"x"/),
  );
});
