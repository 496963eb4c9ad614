import { expect, it } from '@jest/globals';
import { TICK_MS } from '../../apps/registry-server/src/registry/lease-clock.js';
import { FakeClock, seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { FakeRedis } from './fake-redis.js';
import { RedisNode } from './redis-node.js';

/** `node` has stopped with one instance in its snapshot, and `other` has never run. */
async function afterAStop(skewMs: number) {
  const [clock, random] = [new FakeClock(), seededRandom(1)];
  const redis = new FakeRedis(clock);
  const skewed = { monotonicMs: () => clock.monotonic, wallMs: () => clock.wall + skewMs };
  const [node, other] = [new RedisNode('a', redis, skewed, random), new RedisNode('b', redis, clock, random)];
  const runFor = async (ms: number) => {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      clock.advance(TICK_MS);
      for (const each of [node, other]) each.tick();
      redis.deliver();
      await new Promise((resolve) => setImmediate(resolve));
    }
  };
  const start = (which: RedisNode) => {
    which.start(() => {});
    return runFor(3000);
  };
  await start(node);
  node.registry.register(aRecord('a', '1'));
  await runFor(10_000);
  await node.stop();
  return { redis, node, other, start, runFor };
}

const SKEWS = [-2, 0, 2];

it.each(SKEWS)(
  'a node whose clock is %d h ahead keeps its snapshot over a Redis that is newer',
  async (hours) => {
    const { redis, node, other, start } = await afterAStop(hours * 3_600_000);
    redis.lose('records');
    redis.lose('epoch');
    await start(other);
    await start(node);
    expect([node.phase, node.registry.instances.size]).toEqual(['open', 1]);
  },
);

it.each(SKEWS)('a node whose clock is %d h ahead drops what left Redis while it was down', async (hours) => {
  const { node, other, start, runFor } = await afterAStop(hours * 3_600_000);
  await start(other);
  expect(other.registry.evict({ app: 'A', id: '1' })).toBe(true);
  await runFor(60_000);
  await start(node);
  expect([node.phase, node.registry.instances.size]).toEqual(['open', 0]);
});
