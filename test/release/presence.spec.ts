import { setTimeout as delay } from 'node:timers/promises';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { expectHolders, metricAt } from '../support/holds.js';
import { type Build, bothWays, TODAY } from './support/builds.js';
import { aMixedCluster, expectListed, type MixedCluster, onEachBackEnd } from './support/clusters.js';
import { releasesWith, releasesWithout } from './support/features.js';
import {
  aDocument,
  type InstanceDocument,
  type Node,
  recordsOf,
  register,
  startNode,
  write,
} from './support/nodes.js';
import { startApp } from './support/services.js';

const MINUTES = 60_000;
const SUSPECT = { status: 'DOWN', suspicion: 'connection-lost' };

/** A process of the instance. It sends no heartbeat during a test, so only its connection speaks for it. */
function startProcess(
  build: Build,
  { url }: Node,
  { vipAddress, instanceId }: InstanceDocument,
  options = {},
) {
  const instance = { appName: vipAddress, instanceId, renewalSeconds: 300, leaseSeconds: 900 };
  return startApp(build, { serviceUrls: [url], instance, ...options });
}

/** Returns one to run, beside a spare, since the last instance of an app is never suspect. */
async function oneOfTwo({ wire }: Node, app: string) {
  await register(wire, aDocument(app, 'spare'));
  return aDocument(app, 'held');
}

/** Kills a process once its hold counts, and returns what the node made of that. */
async function outcomeOfKill(build: Build, node: Node, instance: InstanceDocument) {
  const outcomes = ['suspected', 'returned', 'inconclusive'];
  const counts = () =>
    Promise.all(
      outcomes.map((name) => metricAt(node.wire, `rookery_lost_connections_total{outcome="${name}"}`)),
    );
  // A node that has only just joined Redis, or that a busy machine has paused, draws no conclusion.
  for (let attempt = 1; ; attempt++) {
    const app = await startProcess(build, node, instance);
    await expectHolders([node.wire], 1);
    const before = await counts();
    await app.stop('SIGKILL');
    const outcome = await eventually(async () => {
      const after = await counts();
      expect(after).not.toEqual(before);
      return outcomes.find((_, at) => after[at] !== before[at]);
    });
    if (outcome !== 'inconclusive' || attempt === 5) return outcome;
    // Nor does it from two losses within a second, which look like a failure of the network.
    await delay(1000);
  }
}

/** A process gives the others half a second to answer, which on a busy machine may take another try. */
function expectToLeaveWithoutCancel(build: Build, node: Node, instance: InstanceDocument, options = {}) {
  const cancels = async () => (await node.wire.json('ext/v1/recent')).cancellations.length;
  return eventually(async () => {
    const before = await cancels();
    const app = await startProcess(build, node, instance, options);
    await app.ask('register');
    await app.stop();
    expect(await cancels()).toBe(before);
  }, 20_000);
}

describe.each(onEachBackEnd(releasesWith('presence')))(
  'nodes of $release.name and today, $backEnd:',
  ({ release, backEnd }) => {
    let cluster: MixedCluster;
    beforeAll(async () => {
      cluster = await aMixedCluster(release, backEnd);
    }, 2 * MINUTES);

    describe.each(bothWays([release]))(
      'an app of $first.name on the node of $second.name',
      ({ first, second }) => {
        it(
          'is DOWN on both after kill -9, until a heartbeat reaches the other node',
          async () => {
            const instance = await oneOfTwo(cluster.nodeOf(second), `killed-${first.name}`);
            expect(await outcomeOfKill(first, cluster.nodeOf(second), instance)).toBe('suspected');
            await expectListed(cluster.nodes, instance, SUSPECT);
            await write(cluster.nodeOf(first).wire, 'PUT', instance);
            await expectListed(cluster.nodes, instance, { status: 'UP' });
          },
          2 * MINUTES,
        );

        it(
          'leaves or is killed, and its instance stays while a process holds it at the other node',
          async () => {
            const [own, other] = [cluster.nodeOf(second), cluster.nodeOf(first)];
            const instance = await oneOfTwo(own, `shared-${first.name}`);
            const staying = await startProcess(second, other, instance);
            await expectHolders([other.wire], 1);

            // A process has other ways to tell, so this asks the node itself.
            await eventually(async () => {
              const { text } = await own.wire.send('DELETE', `ext/v1/holders/${instance.app}/held/another`);
              expect(JSON.parse(text)).toMatchObject({ isShared: true });
            });
            await expectToLeaveWithoutCancel(first, own, instance);
            expect(await outcomeOfKill(first, own, instance)).toBe('returned');
            await expectListed(cluster.nodes, instance, { status: 'UP' });
            await staying.stop();
            await eventually(async () =>
              expect(await own.wire.instances(instance.app)).toMatchObject([{ instanceId: 'spare' }]),
            );
          },
          2 * MINUTES,
        );
      },
    );
  },
);

it.each(bothWays(releasesWith('presence')))(
  'a process of $first.name finds one of $second.name on its machine, and leaves their instance to it',
  async ({ first, second }) => {
    const [node, instance] = [await startNode(TODAY), aDocument('workers', 'one')];
    // So that only the processes' own socket can tell.
    const options = { presence: false };
    const staying = await startProcess(second, node, instance, options);
    await staying.ask('register');
    await expectToLeaveWithoutCancel(first, node, instance, options);
    await expectHolders([node.wire], 0);
    await staying.stop();
    expect(await recordsOf(node.wire)).toEqual([]);
  },
  2 * MINUTES,
);

it.each(onEachBackEnd(releasesWithout('presence')))(
  "today's node keeps a suspicion from one of $release.name, $backEnd, whose heartbeat then clears it",
  async ({ release, backEnd }) => {
    const { nodes, nodeOf } = await aMixedCluster(release, backEnd);
    const [today, released] = [nodeOf(TODAY), nodeOf(release)];
    const instance = await oneOfTwo(today, 'billing');
    expect(await outcomeOfKill(TODAY, today, instance)).toBe('suspected');

    await write(today.wire, 'PUT', instance, '/metadata?colour=blue');
    await eventually(async () =>
      expect((await released.wire.instance('billing', 'held')).metadata.colour).toBe('blue'),
    );
    await expectListed([today], instance, SUSPECT);
    await expectListed([released], instance, { status: 'UP' });
    await write(released.wire, 'PUT', instance);
    await expectListed(nodes, instance, { status: 'UP' });
  },
  2 * MINUTES,
);
