import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { SimulatedCluster } from './simulated-cluster.js';

async function twoNodes() {
  const world = new SimulatedCluster(['a', 'b'], seededRandom(1), () => {});
  for (const node of world.nodes) node.start();
  while (!world.nodes.every(({ isOpen }) => isOpen)) await world.step();
  return { world, sender: world.nodes[0]!.registry, peer: world.nodes[1]!.registry };
}

it.each([
  { renewalSeconds: 30, batches: 10 },
  { renewalSeconds: 5, batches: 20 },
  { renewalSeconds: 1, batches: 40 },
])(
  'heartbeats with an interval of $renewalSeconds s reach a peer $batches times in 10 s',
  async ({ renewalSeconds, batches }) => {
    const { world, sender, peer } = await twoNodes();
    sender.register(aRecord('app', '1', { leaseInfo: leaseTerms(renewalSeconds, 90) }));
    await world.step();

    let heard = 0;
    peer.renewals.subscribe(() => heard++);
    for (const end = world.now + 10_000; world.now < end;) {
      sender.renew({ app: 'APP', id: '1' });
      await world.step();
    }
    expect(heard).toBe(batches);
  },
);

it('a node that leaves sends every heartbeat that waits, in however many batches', async () => {
  const { world, sender, peer } = await twoNodes();
  const ids = Array.from({ length: 1500 }, (_, index) => `${index}`);
  for (const id of ids) {
    sender.register(aRecord('app', id));
    peer.replication.merge(sender.replication.replicaOf({ app: 'APP', id }));
  }
  for (const id of ids) sender.renew({ app: 'APP', id });

  let heard = 0;
  peer.renewals.subscribe(() => heard++);
  const left = world.nodes[0]!.leave();
  await world.step();
  await left;
  expect(heard).toBe(1500);
});
