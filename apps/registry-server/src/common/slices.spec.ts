import { expect, it } from '@jest/globals';
import { seededRandom } from '../../../../test/support/fake-clock.js';
import { inSlices, sorted, type Work } from './slices.js';

it.each([0, 1, 512, 513, 5000])('sorts %i items as the built-in sort does', async (length) => {
  const random = seededRandom(length);
  const items = Array.from({ length }, (_, index) => ({ index, rank: Math.floor(random() * 100) }));
  const byRank = (left: { rank: number }, right: { rank: number }) => left.rank - right.rank;
  expect(await inSlices(sorted(items, byRank))).toEqual(items.toSorted(byRank));
});

it('lets other work run before it ends', async () => {
  let hasOtherRun = false;
  setImmediate(() => (hasOtherRun = true));
  function* untilOtherHasRun(): Work<boolean> {
    for (let step = 0; step < 50_000_000 && !hasOtherRun; step++) yield;
    return hasOtherRun;
  }
  expect(await inSlices(untilOtherHasRun())).toBe(true);
});
