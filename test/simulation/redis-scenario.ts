import { leaseTerms } from '@rookery/protocol';
import { TICK_MS } from '../../apps/registry-server/src/registry/lease-clock.js';
import { aRecord } from '../support/records.js';
import { KEYS } from './fake-redis.js';
import { SYNC_TIMEOUT_MS } from './node-parts.js';
import type { RedisNode } from './redis-node.js';
import { aRedisWorld, settle } from './redis-world.js';

const ROUNDS = 4;
/** Time to notice a loss and to mend it, after which the epoch is old. */
const CALM_MS = 8000;
/** A lease, for which lost records that no whole node put back leave every node partial. */
const DOUBT_MS = 90_000;
/** Nothing renews or expires, so that only the mending of Redis can make the nodes agree. */
const LASTING = { leaseInfo: leaseTerms(600, 3600) };

/**
 * Rounds of writes, restarts and one loss in Redis. One node that knows everything is there to mend each loss,
 * running or from its disk, so nothing may be lost. Returns the promises that were broken, and what the seed did.
 */
export async function runRedisScenario(seed: number, { onlyKeys = false } = {}) {
  const { random, pick, redis, nodes, inPhase, story, tell, runFor } = aRedisWorld(seed);
  const broken: string[] = [];
  /** The status of each instance that is registered. */
  const truth = new Map<string, string>();
  let registrations = 0;
  let mayBePartial = false;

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

  const keyLosses: (() => Promise<unknown>)[] = [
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
      if (node && random() < 0.5) node.disk = undefined;
      if (node) start(node);
    },
    async function keyGoesWhileAllAreDown() {
      const running = inPhase('open');
      for (const node of running) await stop(node);
      mayBePartial = true;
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
  const otherLosses: typeof keyLosses = [
    async function redisIsRolledBack() {
      const [dump, running, [down]] = [redis.dump(), inPhase('open'), inPhase('down')];
      for (let count = 0; count < 3; count++) {
        write(pick(running));
        await runFor(2 * TICK_MS);
      }
      const isAllDown = random() < 0.5;
      if (isAllDown) for (const node of running) await stop(node);
      tell('roll Redis back');
      redis.restartWith(dump);
      const starter = isAllDown ? pick(running) : down;
      if (starter) start(starter);
    },
    async function nodeStopsWhileWritesAreRefused() {
      const writer = pick(inPhase('open'));
      tell('refuse writes');
      redis.refusesWrites = true;
      await runFor(1000);
      write(writer);
      await stop(writer);
      redis.refusesWrites = false;
      await runFor(pick([0, 3000]));
      start(writer);
    },
    async function nodeStartsWhileWritesAreRefused() {
      const node = pick(nodes);
      if (node.phase === 'open') await stop(node);
      tell('refuse writes');
      redis.refusesWrites = true;
      node.disk = undefined;
      start(node);
      await runFor(SYNC_TIMEOUT_MS + 1000);
      if (!node.saysPartial) broken.push(`${node.name} lists what a full Redis holds as whole`);
      redis.refusesWrites = false;
    },
    async function recordsGoAndNodeStartsWithoutThem() {
      const running = inPhase('open');
      for (const node of running) await stop(node);
      mayBePartial = true;
      const mender = pick(running);
      const node = pick(nodes.filter((other) => other !== mender));
      tell(`lose records, and start ${node.name} with no disk`);
      redis.lose('records');
      node.disk = undefined;
      node.start(() => node.saysPartial || check(node, 'as whole'));
      await runFor(pick([SYNC_TIMEOUT_MS + 1000, CALM_MS]));
      start(mender);
    },
  ];
  const losses = onlyKeys ? keyLosses : [...keyLosses, ...otherLosses];
  const partialNodes = () => inPhase('open').filter((node) => node.saysPartial);
  const untilOpen = async () => {
    for (let ms = 0; ms <= SYNC_TIMEOUT_MS && inPhase('starting').length > 0; ms += TICK_MS)
      await runFor(TICK_MS);
    for (const node of inPhase('starting')) broken.push(`${node.name} has not opened`);
  };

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
      await untilOpen();
    }
    await runFor(2000 + random() * 2000);

    await pick(losses)();
    await runFor(CALM_MS);
    for (const node of inPhase('down')) if (round === ROUNDS - 1 || random() < 0.7) start(node);
    await untilOpen();
    for (const node of inPhase('open')) check(node, 'in the calm');
    if (!mayBePartial) for (const { name } of partialNodes()) broken.push(`${name} is partial for no reason`);
  }
  for (let ms = 0; ms < DOUBT_MS && partialNodes().length > 0; ms += 1000) await runFor(1000);
  for (const { name } of partialNodes()) broken.push(`${name} stays partial`);
  return { broken, story };
}
