import { TICK_MS } from '../../apps/registry-server/src/registry/lease-clock.js';
import { FakeClock, seededRandom } from '../support/fake-clock.js';
import { FakeRedis } from './fake-redis.js';
import { RedisNode } from './redis-node.js';

const SKEW_SPAN_MS = 6 * 3_600_000;

export const settle = () => new Promise((resolve) => setImmediate(resolve));

/** Three nodes that are down, with wall clocks hours apart, and an empty Redis. */
export function aRedisWorld(seed: number) {
  const random = seededRandom(seed);
  const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)]!;
  const clock = new FakeClock();
  const redis = new FakeRedis(clock);
  // Drawn apart, so that a seed's story does not depend on them.
  const skews = seededRandom(~seed);
  const nodes = ['a', 'b', 'c'].map((name) => {
    const skewMs = Math.round((skews() - 0.5) * SKEW_SPAN_MS);
    const skewed = { monotonicMs: () => clock.monotonic, wallMs: () => clock.wall + skewMs };
    return new RedisNode(name, redis, skewed, random);
  });
  const inPhase = (phase: RedisNode['phase']) => nodes.filter((node) => node.phase === phase);
  const story: string[] = [];
  const tell = (event: string) => story.push(`${clock.monotonic} ${event}`);
  const runFor = async (ms: number, eachTick = () => {}) => {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      clock.advance(TICK_MS);
      eachTick();
      for (const node of nodes) node.tick();
      redis.deliver();
      await settle();
    }
  };
  return { random, pick, clock, redis, nodes, inPhase, story, tell, runFor };
}
