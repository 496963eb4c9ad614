import { expect, it } from '@jest/globals';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { Evictor } from './evictor.js';
import { TICK_MS } from './lease-clock.js';
import { Registry } from './registry.js';
import { SelfPreservation } from './self-preservation.js';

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
