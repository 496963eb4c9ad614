import { leaseTerms } from '@rookery/protocol';
import { TICK_MS } from '../../apps/registry-server/src/registry/lease-clock.js';
import { FakeClock, seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { FakeRedis, KEYS } from './fake-redis.js';
import { RedisNode } from './redis-node.js';

const ROUNDS = 4;
const SKEW_SPAN_MS = 6 * 3_600_000;
/** Time to notice a loss and to mend it, after which Redis outranks a snapshot again. */
const CALM_MS = 8000;
/** Nothing renews or expires, so that only the mending of Redis can make the nodes agree. */
const LASTING = { leaseInfo: leaseTerms(600, 3600) };

const settle = () => new Promise((resolve) => setImmediate(resolve));

/**
 * Rounds of writes, restarts and one loss in Redis. One node that knows everything is there to mend each loss,
 * running or from its disk, so nothing may be lost. Returns the promises that were broken, and what the seed did.
 */
export async function runRedisScenario(seed: number) {
  const random = seededRandom(seed);
  const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)]!;
  const [clock, redis] = [new FakeClock(), new FakeRedis()];
  // Drawn apart, so that a seed's story does not depend on them.
  const skews = seededRandom(~seed);
  const nodes = ['a', 'b', 'c'].map((name) => {
    const skewMs = Math.round((skews() - 0.5) * SKEW_SPAN_MS);
    const skewed = { monotonicMs: () => clock.monotonic, wallMs: () => clock.wall + skewMs };
    return new RedisNode(name, redis, skewed, random);
  });
  const inPhase = (phase: RedisNode['phase']) => nodes.filter((node) => node.phase === phase);
  const broken: string[] = [];
  const story: string[] = [];
  const tell = (event: string) => story.push(`${clock.monotonic} ${event}`);
  /** The status of each instance that is registered. */
  const truth = new Map<string, string>();
  let registrations = 0;

  const runFor = async (ms: number) => {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      clock.advance(TICK_MS);
      for (const node of nodes) node.tick();
      redis.deliver();
      await settle();
    }
  };
  const check = ({ name, registry }: RedisNode, when: string) => {
    const listed = registry.instances.all().map(({ record }) => `${record.instanceId} ${record.status}`);
    const [actual, expected] = [listed, [...truth].map((pair) => pair.join(' '))].map((lines) =>
      lines.sort().join(),
    );
    if (actual !== expected) broken.push(`${name} lists [${actual}] ${when}, and not [${expected}]`);
  };
  const start = (node: RedisNode) => {
    tell(`start ${node.name}`);
    node.start(() => check(node, 'as it opens'));
  };
  const stop = (node: RedisNode) => {
    tell(`stop ${node.name}`);
    return node.stop();
  };
  const write = ({ name, registry }: RedisNode) => {
    const known = [...truth.keys()].filter((id) => registry.find({ app: 'APP', id }));
    const kind = known.length < 2 ? 'register' : pick(['register', 'cancel', 'override']);
    const id = kind === 'register' ? `i${++registrations}` : pick(known);
    tell(`${kind} ${id} at ${name}`);
    if (kind === 'register') {
      registry.register(aRecord('app', id, LASTING));
      truth.set(id, 'UP');
    } else if (kind === 'override') {
      registry.setOverride({ app: 'APP', id }, 'OUT_OF_SERVICE');
      truth.set(id, 'OUT_OF_SERVICE');
    } else {
      registry.cancel({ app: 'APP', id });
      truth.delete(id);
    }
  };
  const lose = () => {
    const key = pick(KEYS);
    tell(`lose ${key}`);
    redis.lose(key);
  };

  const losses: (() => Promise<unknown>)[] = [
    async function keyGoesBetweenWrites() {
      const writer = pick(inPhase('open'));
      write(writer);
      await settle();
      lose();
      if (random() < 0.5) write(writer);
      else if (inPhase('open').length > 1) await stop(writer);
    },
    async function keyGoesAsNodeStarts() {
      lose();
      const [node] = inPhase('down');
      if (node && random() < 0.5) node.disk = [];
      if (node) start(node);
    },
    async function keyGoesWhileAllAreDown() {
      const running = inPhase('open');
      for (const node of running) await stop(node);
      if (random() < 0.5) lose();
      else
        redis.duringScan = () => {
          redis.duringScan = () => {};
          lose();
        };
      await runFor(1000);
      start(pick(running));
    },
    async function redisReturnsEmpty() {
      tell('crash Redis');
      redis.crash();
      await runFor(pick([250, 2000]));
      redis.isUp = true;
    },
  ];

  for (const node of nodes) start(node);
  await runFor(CALM_MS);
  for (let round = 0; round < ROUNDS; round++) {
    if (inPhase('open').length > 1 && random() < 0.7) await stop(pick(inPhase('open')));
    for (let count = 0; count < 4; count++) {
      write(pick(inPhase('open')));
      await runFor(2 * TICK_MS);
    }
    // A restart empties what the node would send again from memory.
    if (random() < 0.5) {
      const node = pick(inPhase('open'));
      await stop(node);
      start(node);
    }
    await runFor(2000 + random() * 2000);

    await pick(losses)();
    await runFor(CALM_MS);
    for (const node of inPhase('down')) if (round === ROUNDS - 1 || random() < 0.7) start(node);
    await runFor(1000);
    for (const node of inPhase('starting')) broken.push(`${node.name} has not opened`);
    for (const node of inPhase('open')) check(node, 'in the calm');
  }
  return { broken, story };
}
