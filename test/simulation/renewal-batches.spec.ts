import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { SimulatedCluster } from './simulated-cluster.js';

it.each([
  { renewalSeconds: 30, batches: 10 },
  { renewalSeconds: 5, batches: 20 },
  { renewalSeconds: 1, batches: 40 },
])(
  'heartbeats with an interval of $renewalSeconds s reach a peer $batches times in 10 s',
  async ({ renewalSeconds, batches }) => {
    const world = new SimulatedCluster(['a', 'b'], seededRandom(1), () => {});
    for (const node of world.nodes) node.start();
    const [sender, peer] = world.nodes.map(({ registry }) => registry);
    while (!world.nodes.every(({ isOpen }) => isOpen)) await world.step();
    sender!.register(aRecord('app', '1', { leaseInfo: leaseTerms(renewalSeconds, 90) }));
    await world.step();

    let heard = 0;
    peer!.renewals.subscribe(() => heard++);
    for (const end = world.now + 10_000; world.now < end;) {
      sender!.renew({ app: 'APP', id: '1' });
      await world.step();
    }
    expect(heard).toBe(batches);
  },
);
