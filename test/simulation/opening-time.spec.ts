import { setImmediate } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { TICK_MS } from '../../apps/registry-server/src/registry/lease-clock.js';
import { seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { SYNC_TIMEOUT_MS } from './node-parts.js';
import { SimulatedCluster, type SimulatedNode } from './simulated-cluster.js';

const HUNG_DNS = { lookupsHang: true, lookupsFailUntil: 3_600_000 };

/** The node `own` gets no answer at all from its peer `hung`. */
function aWorld(...others: string[]) {
  const world = new SimulatedCluster(['own', 'hung', ...others], seededRandom(1), () => {});
  world.cuts.add('own>hung');
  const msToOpen = async (node: SimulatedNode) => {
    const startedAt = world.now;
    node.start();
    while (!node.isOpen && world.now < startedAt + 60_000) await world.step().then(() => setImmediate());
    return world.now - startedAt;
  };
  return { nodes: world.nodes, msToOpen };
}

it.each([
  ['a peer', {}],
  ['DNS', HUNG_DNS],
])('a node opens after its 3 s, with a copy that may be partial, while %s hangs', async (_name, faults) => {
  const { nodes, msToOpen } = aWorld();
  const ms = await msToOpen(Object.assign(nodes[0]!, faults));
  expect(ms).toBeGreaterThanOrEqual(SYNC_TIMEOUT_MS);
  expect(ms).toBeLessThanOrEqual(SYNC_TIMEOUT_MS + TICK_MS);
  expect(nodes[0]!.saysPartial).toBe(true);
});

it('neither delays the copy from a peer that answers by more than a second', async () => {
  const { nodes, msToOpen } = aWorld('peer');
  const [own, hung, peer] = nodes as [SimulatedNode, SimulatedNode, SimulatedNode];
  for (const node of [own, hung]) node.start();
  await msToOpen(peer);
  own.isUp = false;
  peer.registry.register(aRecord('a', '1'));
  const ms = await msToOpen(Object.assign(own, HUNG_DNS, { hasListedPeers: true }));
  expect(ms).toBeLessThanOrEqual(1000 + TICK_MS);
  expect([own.registry.instances.size, own.saysPartial]).toEqual([1, false]);
});
