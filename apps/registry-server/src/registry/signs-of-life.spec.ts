import { expect, it } from '@jest/globals';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { REPLICATED } from './change.js';
import { currentRecord } from './entry.js';
import { TICK_MS } from './lease-clock.js';
import { Registry } from './registry.js';

const KEY = { app: 'A', id: '1' };
const OUT = 'OUT_OF_SERVICE';

/** Makes the write on a silent instance, and returns how the instance then looks here and at a peer. */
function afterWrite(write: (registry: Registry) => unknown) {
  const clock = new FakeClock();
  const nodes = [new Registry(clock, 'own'), new Registry(clock, 'peer')] as const;
  const replicate = () => nodes[1].replication.merge(nodes[0].replication.replicaOf(KEY));
  const registeredAt = clock.wall;
  nodes[0].register(aRecord('a', '1'));
  nodes[0].setOverride(KEY, 'DOWN');
  replicate();
  for (let passed = 0; passed < 60_000; passed += TICK_MS) {
    clock.advance(TICK_MS);
    for (const { leaseClock } of nodes) leaseClock.now();
  }
  write(nodes[0]);
  replicate();
  return nodes.map((node) => ({
    isSilent: node.find(KEY)!.lease.isSilent(node.leaseClock.now()),
    renewedAfterMs: currentRecord(node.find(KEY)!).leaseInfo.lastRenewalTimestamp - registeredAt,
  }));
}

it.each<[string, (registry: Registry) => unknown]>([
  ["an operator's override", (registry) => registry.setOverride(KEY, OUT)],
  ['an override that changes nothing', (registry) => registry.setOverride(KEY, 'DOWN')],
  ['the removal of an override', (registry) => registry.removeOverride(KEY)],
  ['an edit of the metadata', (registry) => registry.updateMetadata(KEY, { note: 'dead' })],
  ["a Eureka peer's override", (registry) => registry.setOverride(KEY, OUT, 1000, REPLICATED)],
  ["a Eureka peer's removal", (registry) => registry.removeOverride(KEY, 'UP', 1000, REPLICATED)],
])('%s is no sign of life', (_, write) => {
  const silent = { isSilent: true, renewedAfterMs: 0 };
  expect(afterWrite(write)).toEqual([silent, silent]);
});

it("an instance's own status write, which is dated, renews its lease", () => {
  const alive = { isSilent: false, renewedAfterMs: 60_000 };
  expect(afterWrite((registry) => registry.setOverride(KEY, OUT, 1000))).toEqual([alive, alive]);
});
