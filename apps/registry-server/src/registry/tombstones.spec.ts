import { expect, it } from '@jest/globals';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import type { InstanceKey } from './entry.js';
import { Evictor } from './evictor.js';
import { TICK_MS } from './lease-clock.js';
import { Registry } from './registry.js';
import { SelfPreservation } from './self-preservation.js';
import { stampOf } from './stamps.js';

const keyOf = (id: number) => ({ app: 'A', id: `${id}` });

it('frees each tombstone an hour after its cancel, though nothing else is written', () => {
  const clock = new FakeClock();
  const registry = new Registry(clock);
  const policy = { enabled: true, threshold: 0.85, minSilentInstances: 5, maxDurationMs: 900_000 };
  const evictor = new Evictor(registry, new SelfPreservation(policy), Math.random, 1000);
  const countAfter = (minutes: number) => {
    for (let ms = 0; ms < minutes * 60_000; ms += TICK_MS) {
      clock.advance(TICK_MS);
      evictor.tick();
    }
    return registry.tombstoneCount;
  };

  registry.cancel(keyOf(1));
  expect(countAfter(30)).toBe(1);
  registry.cancel(keyOf(2));
  expect([countAfter(29), countAfter(2), countAfter(30)]).toEqual([2, 1, 0]);
});

it('keeps no more than the latest 50,000', () => {
  const registry = new Registry(new FakeClock());
  for (let id = 0; id <= 50_000; id++) registry.cancel(keyOf(id));
  expect(registry.tombstoneCount).toBe(50_000);
  expect([0, 1, 50_000].map((id) => registry.wasCancelledHere(keyOf(id)))).toEqual([false, true, true]);
});

/** With a cancel of "gone", and an override that waits for "drained". */
function aRegistryThatRemembers(clock = new FakeClock()) {
  const [registry, other] = [new Registry(clock, 'here'), new Registry(clock, 'other')];
  const [gone, drained] = ['gone', 'drained'].map((id) => ({ app: 'B', id })) as [InstanceKey, InstanceKey];
  for (const { id } of [gone, drained]) other.register(aRecord('b', id));
  other.setOverride(drained, 'OUT_OF_SERVICE');
  const staleCopy = other.replication.replicaOf(gone);
  registry.replication.merge(staleCopy);
  registry.cancel(gone);
  registry.replication.restore({ ...other.replication.replicaOf(drained), registration: undefined });
  const statuses = (at = registry) => {
    at.replication.merge(staleCopy);
    at.register(aRecord('b', 'drained'));
    return [gone, drained].map((key) => at.find(key)?.record.status);
  };
  return { registry, gone, statuses };
}

it('outlives a peer whose clock is hours ahead, here and there', () => {
  const [clock, ahead] = [new FakeClock(), new FakeClock()];
  ahead.wall += 2 * 3_600_000;
  const { registry, gone, statuses } = aRegistryThatRemembers(clock);
  registry.hlc.witness(stampOf(ahead.wall * 1000, 'ahead'));
  registry.pruneTombstones();
  const peer = new Registry(ahead, 'ahead');
  peer.replication.merge(registry.replication.replicaOf(gone));
  expect([statuses(), statuses(peer)[0]]).toEqual([[undefined, 'OUT_OF_SERVICE'], undefined]);
});

it("is not crowded out by another app's cancels", () => {
  const { registry, statuses } = aRegistryThatRemembers();
  for (let id = 0; id <= 50_000; id++) registry.cancel(keyOf(id));
  expect([registry.tombstoneCount, statuses()]).toEqual([50_000, [undefined, 'OUT_OF_SERVICE']]);
});

it('keeps an override through cancels under any number of app names', () => {
  const { registry, statuses } = aRegistryThatRemembers();
  for (let id = 0; id <= 50_000; id++) registry.cancel({ app: `A${id}`, id: 'x' });
  expect(statuses()[1]).toBe('OUT_OF_SERVICE');
});

it.each<[string, (registry: Registry, key: InstanceKey) => unknown]>([
  ['once', () => {}],
  ['twice', (registry, key) => registry.cancel(key)],
  [
    'at another node too',
    ({ replication, hlc }, key) => replication.merge({ ...key, cancelledAt: hlc.next() }),
  ],
])('keeps an instance cancelled %s through cancels of unknown ids under any app names', (_how, again) => {
  const { registry, gone, statuses } = aRegistryThatRemembers();
  again(registry, gone);
  for (let id = 0; id <= 50_000; id++) registry.cancel({ app: `A${id}`, id: 'x' });
  expect([registry.tombstoneCount, statuses()[0]]).toEqual([50_000, undefined]);
});

it('has room for the cancel of an unknown id, which a peer may have, among any number of others', () => {
  const registry = new Registry(new FakeClock());
  const record = aRecord('a', '');
  for (let id = 0; id < 50_000; id++) {
    registry.register({ ...record, instanceId: `${id}` });
    registry.cancel(keyOf(id));
  }
  registry.cancel(keyOf(-1));
  expect([registry.tombstoneCount, registry.wasCancelledHere(keyOf(-1))]).toEqual([50_000, true]);
});
