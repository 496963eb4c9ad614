import { expect, it } from '@jest/globals';
import { seededRandom } from '../../../../test/support/fake-clock.js';
import { CallCounts } from './call-counts.js';

it('percentiles of counts that were added up are within a tenth of the true ones', () => {
  const random = seededRandom(1);
  for (let round = 0; round < 50; round++) {
    const times = Array.from({ length: 1 + Math.floor(random() * 500) }, () => 0.2 * 100_000 ** random());
    const [sum, ...parts] = [0, 1, 2, 3].map(() => new CallCounts());
    times.forEach((ms, index) => parts[index % 3]!.record(ms, false));
    for (const part of parts) sum!.add(part);
    times.sort((left, right) => left - right);
    for (const share of [0.5, 0.99])
      expect(
        Math.abs(sum!.percentileMs(share)! / times[Math.ceil(share * times.length) - 1]! - 1),
      ).toBeLessThan(0.1);
  }
});

it('any time has a bucket, and no time has no percentile', () => {
  const counts = new CallCounts();
  expect(counts.percentileMs(0.5)).toBeNull();
  for (const ms of [1e12, 0, 0.01]) counts.record(ms, true);
  expect(counts).toEqual({ count: 3, failed: 3, latency: [0, 2, 95, 1] });
});

it('counts the calls that took longer than a time', () => {
  const counts = new CallCounts();
  for (const ms of [1, 10, 10, 100]) counts.record(ms, false);
  expect([0, 5, 12, 1000].map((ms) => counts.countOver(ms))).toEqual([4, 3, 1, 0]);
});
