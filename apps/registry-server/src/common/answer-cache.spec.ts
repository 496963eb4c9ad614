import { expect, it } from '@jest/globals';
import { AnswerCache } from './answer-cache.js';

it.each([
  { costMs: 1, keptMs: 100 },
  { costMs: 200, keptMs: 5000 },
])('keeps an answer that took $costMs ms for $keptMs ms, or until the version changes', async (times) => {
  let now = 0;
  let found = 0;
  const cache = new AnswerCache<number>(() => now);
  const askAt = (time: number, version = 'a') => {
    now = time;
    return cache.get(version, 'question', async () => {
      now += times.costMs;
      return ++found;
    });
  };
  const { keptMs } = times;
  expect([await askAt(0), await askAt(keptMs - 1), await askAt(keptMs), await askAt(now, 'b')]).toEqual([
    1, 1, 2, 3,
  ]);
});
