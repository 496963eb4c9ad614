import { expect, it } from '@jest/globals';
import type { EurekaApiSettings } from '../../apps/registry-server/src/eureka-api/eureka-api.settings.js';
import { Heartbeats } from '../../apps/registry-server/src/eureka-api/heartbeats.js';
import { DIRECT } from '../../apps/registry-server/src/registry/change.js';
import { seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { chosenSeeds, firstFailure } from './seeds.js';
import { SimulatedCluster, type SimulatedNode } from './simulated-cluster.js';

const SEEDS = chosenSeeds(20);
const KEY = { app: 'APP', id: 'one' };
const HOUR_MS = 3_600_000;
const settings = { 'eureka.server.sync-when-timestamp-differs': true } as EurekaApiSettings;

/** An instance registers anew a few times, at any node, dated or not, and its heartbeats carry no date. */
async function runScenario(seed: number) {
  const random = seededRandom(seed);
  const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)]!;
  const world = new SimulatedCluster(['a', 'b', 'c'], random, () => {});
  const { nodes } = world;
  const story: string[] = [];
  const broken: string[] = [];
  for (const node of nodes) node.skewMs = pick([0, 5000, 2 * HOUR_MS, -2 * HOUR_MS]);
  for (const node of nodes) node.start();
  while (!nodes.every(({ isOpen }) => isOpen)) await world.step();

  for (const version of ['1', '2', '3']) {
    const [node, skewMs, hasMissed] = [pick(nodes), pick([undefined, 0, HOUR_MS, -HOUR_MS]), random() < 0.5];
    story.push(`${version} at ${node.name}, skewed by ${skewMs}${hasMissed ? ', which lacks the last' : ''}`);
    const date = skewMs === undefined ? undefined : world.wallMs + skewMs;
    const register = ({ registry }: SimulatedNode) =>
      registry.register(
        aRecord('app', 'one', {
          metadata: { version },
          lastDirtyTimestamp: date ?? registry.nextTimestampOf(KEY),
        }),
      );
    if (hasMissed) node.registry.evict(KEY);
    register(node);
    const heartbeat = {
      key: KEY,
      lastDirtyTimestamp: undefined,
      overriddenStatus: undefined,
      origin: DIRECT,
    };
    for (const end = world.now + 4000; world.now < end;) {
      await world.step();
      if (world.now % 1000 === 0 && new Heartbeats(node.registry, settings).receive(heartbeat) === 404)
        register(node);
    }
    for (const { name, registry } of nodes)
      if (registry.find(KEY)?.record.metadata.version !== version)
        broken.push(`${name} lacks version ${version}`);
  }
  return { broken, story };
}

it(
  "the last registration of an instance whose heartbeats have no date wins, whatever its clock and the nodes' say",
  async () => expect(await firstFailure(runScenario, SEEDS)).toBeUndefined(),
  SEEDS.timeoutMs,
);
