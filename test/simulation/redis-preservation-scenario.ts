import { leaseTerms } from '@rookery/protocol';
import { TICK_MS } from '../../apps/registry-server/src/registry/lease-clock.js';
import { aRecord } from '../support/records.js';
import type { RedisNode } from './redis-node.js';
import { aRedisWorld } from './redis-world.js';

const RENEWAL_MS = 2000;
const LEASE_MS = 6000;
/** Time for a node that has just started to evict what it does not hold. */
const EVICTING_MS = 2 * LEASE_MS;
const ALIVE = ['alive1', 'alive2'];
const CUT_OFF = ['cut1', 'cut2', 'cut3', 'cut4', 'cut5', 'cut6'];

/**
 * One instance dies while a node is down. Then most fall silent together, and the nodes are restarted one at a time.
 * The dead one must stay away, and the silent ones be held. Returns the promises that were broken, and what the seed did.
 */
export async function runRedisPreservationScenario(seed: number) {
  const { random, pick, clock, redis, nodes, inPhase, story, tell, runFor } = aRedisWorld(seed);
  const broken: string[] = [];
  let renewing: string[] = [];
  const renew = () => {
    if (clock.monotonic % RENEWAL_MS >= TICK_MS) return;
    for (const id of renewing) pick(inPhase('open')).registry.renew({ app: 'APP', id });
  };
  const run = (ms: number) => runFor(ms, renew);
  const check = ({ name, registry }: RedisNode, when: string) => {
    const listed = registry.instances.all().map(({ record }) => record.instanceId);
    if (listed.sort().join() !== [...ALIVE, ...CUT_OFF].join())
      broken.push(`${name} lists [${listed.join()}] ${when}`);
  };
  const start = async (node: RedisNode) => {
    tell(`start ${node.name}${node.disk ? '' : ' with no disk'}`);
    node.start(() => check(node, 'as it opens'));
    while (node.phase === 'starting') await run(TICK_MS);
  };

  for (const node of nodes) node.start(() => {});
  await run(6000);
  renewing = [...ALIVE, ...CUT_OFF];
  const leaseInfo = leaseTerms(RENEWAL_MS / 1000, LEASE_MS / 1000);
  for (const id of [...renewing, 'dead']) pick(nodes).registry.register(aRecord('app', id, { leaseInfo }));
  await run(1000);
  const absent = pick(nodes);
  await absent.stop();
  await run(LEASE_MS + 2000);
  await start(absent);

  tell('cut most off');
  renewing = ALIVE;
  // The first restart may come before anything is silent.
  await run(random() * EVICTING_MS);
  for (const node of [...nodes, pick(nodes)]) {
    await node.stop();
    if (random() < 0.5) node.disk = undefined;
    if (random() < 0.25) {
      const id = pick(CUT_OFF);
      tell(`a node of an older release deletes ${id}`);
      for (const [key, text] of redis.data.records) if (text.includes(id)) redis.data.records.delete(key);
    }
    await start(node);
    await run(pick([0, 1000, EVICTING_MS]));
  }
  await run(EVICTING_MS);
  for (const node of nodes) check(node, 'at the end');
  if (redis.data.records.size !== ALIVE.length + CUT_OFF.length)
    broken.push('Redis lacks what the nodes hold');
  return { broken, story };
}
