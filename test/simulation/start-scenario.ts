import { setImmediate } from 'node:timers/promises';
import { leaseTerms } from '@rookery/protocol';
import { seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { SYNC_TIMEOUT_MS } from './node-parts.js';
import { SimulatedCluster, type SimulatedNode } from './simulated-cluster.js';

const INSTANCES = 5;
/** Time for the attempt that is under way, and for the last one. */
const SLACK_MS = 1500;
/** Time for a request to time out, for a link's back-off to end, and for a copy. */
const RECOVERY_MS = 12_000;

/**
 * All nodes start together. Then all but one restart empty, and that one runs on or restarts from its disk,
 * perhaps cut off. Look-ups and copies fail for a while at each start, and a proxy may err once.
 * Returns the promises that were broken, and what the seed did.
 */
export async function runStartScenario(seed: number) {
  const random = seededRandom(seed);
  const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)]!;
  const broken = new Set<string>();
  const story: string[] = [];
  const world = new SimulatedCluster(['a', 'b', 'c', 'd'].slice(0, pick([2, 3, 4])), random, () => {});
  const { nodes } = world;
  /** The nodes whose faults pass soon enough to be waited out. */
  const mustWait = new Set<SimulatedNode>();
  let registered = 0;
  /** For how long a node must wait out failing copies. */
  let copyTimeoutMs = 20 * SYNC_TIMEOUT_MS;

  const start = (node: SimulatedNode) => {
    const [lookupsMs, copiesMs] = [pick([0, 250, 2000, 10_000]), pick([0, 0, 2000, 20_000, 70_000])];
    story.push(`${world.now} ${node.name} starts: look-ups fail for ${lookupsMs}, copies for ${copiesMs}`);
    node.lookupsFailUntil = world.now + lookupsMs;
    node.lookupsHang = random() < 0.5;
    node.copiesFailUntil = world.now + copiesMs;
    if (lookupsMs < SYNC_TIMEOUT_MS && copiesMs < copyTimeoutMs) mustWait.add(node);
    else mustWait.delete(node);
    node.start();
  };
  const runUntil = async (end: number, isDone = () => false) => {
    while (world.now < end && !isDone()) {
      await world.step();
      // A step waits only for messages, and a node whose look-up fails sends none.
      await setImmediate();
      for (const node of nodes) {
        if (!node.isOpen || node.registry.instances.size === registered) continue;
        if (!node.saysPartial) broken.add(`${node.name} served a partial registry as whole`);
        else if (mustWait.has(node)) broken.add(`${node.name} did not wait for a fault to pass`);
      }
    }
  };
  const recover = async () => {
    const faultsEnd = Math.max(...nodes.flatMap((node) => [node.lookupsFailUntil, node.copiesFailUntil]));
    const isWhole = (node: SimulatedNode) => node.isOpen && !node.saysPartial;
    await runUntil(faultsEnd);
    world.cuts.clear();
    await runUntil(world.now + RECOVERY_MS, () => nodes.every(isWhole));
    for (const node of nodes) if (!isWhole(node)) broken.add(`${node.name} never completed its copy`);
  };

  for (const node of nodes) start(node);
  await runUntil(SYNC_TIMEOUT_MS + SLACK_MS);
  // One whose copies fail rightly waits for a peer that has opened before it.
  for (const node of nodes)
    if (!node.isOpen && node.copiesFailUntil < world.now) broken.add(`${node.name} did not open soon`);
  for (const node of nodes) node.copiesFailUntil = 0;
  await recover();

  const [survivor, ...others] = nodes;
  for (const node of others) Object.assign(node, { isUp: false, isOpen: false });
  for (; registered < INSTANCES; registered++)
    survivor!.registry.register(aRecord('app', `${registered}`, { leaseInfo: leaseTerms(30, 3600) }));
  const fate = pick(['runs on', 'runs on', 'restarts', 'is cut off']);
  story.push(`${world.now} a ${fate}`);
  if (fate === 'restarts') {
    copyTimeoutMs = SYNC_TIMEOUT_MS;
    survivor!.saveSnapshot();
    survivor!.start();
  } else if (fate === 'is cut off') {
    copyTimeoutMs = 0;
    for (const { name } of others) world.cuts.add(`a>${name}`).add(`${name}>a`);
  }
  for (const node of others) {
    await runUntil(world.now + pick([0, 500, 5000]));
    const [after, mistake] = [pick([0, 1, 2, 3]), pick([undefined, 'greeting' as const, node, pick(others)])];
    story.push(`its request ${after} to a gets ${typeof mistake === 'object' ? mistake.name : mistake}`);
    node.mistakes = { peer: survivor!, next: [...Array<undefined>(after), mistake] };
    start(node);
  }
  await recover();
  return { broken: [...broken], story };
}
