import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { SimulatedCluster } from './simulated-cluster.js';

const KEY = { app: 'APP', id: 'one' };
const INTERVAL_MS = 4000;

it.each([1, 3])(
  'of two processes with one id on %i nodes, the newer stays while it renews, and then the older takes over',
  async (count) => {
    const random = seededRandom(count);
    const evictions: string[] = [];
    const world = new SimulatedCluster(['a', 'b', 'c'].slice(0, count), random, ({ name, registry }) =>
      registry.changes.subscribe(({ type }) => type === 'evicted' && evictions.push(name)),
    );
    for (const node of world.nodes) node.start();
    const anyNode = () => world.nodes[Math.floor(random() * count)]!.registry;
    const recordOf = (lastDirtyTimestamp: number) =>
      aRecord('app', 'one', { lastDirtyTimestamp, leaseInfo: leaseTerms(4, 12) });
    /** The timestamps that the nodes list, in order, while processes with these renew for a minute. */
    const listedWhile = async (...timestamps: number[]) => {
      const listed: (number | undefined)[] = [];
      for (const end = world.now + 60_000; world.now < end;) {
        for (const timestamp of world.now % INTERVAL_MS === 0 ? timestamps : []) {
          const registry = anyNode();
          registry.renew(KEY, timestamp);
          if (registry.cancelIfPredecessor(KEY, timestamp)) registry.register(recordOf(timestamp));
        }
        await world.step();
        listed.push(...world.nodes.map(({ registry }) => registry.find(KEY)?.record.lastDirtyTimestamp));
      }
      return listed.filter((one, index) => one !== listed[index - 1]);
    };
    while (!world.nodes.every(({ isOpen }) => isOpen)) await world.step();
    anyNode().register(recordOf(2));

    expect(await listedWhile(1, 2)).toEqual([2]);
    expect(await listedWhile(1)).toEqual([2, 1]);
    expect(evictions).toEqual([]);
  },
);
