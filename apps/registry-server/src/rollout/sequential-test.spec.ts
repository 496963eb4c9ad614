import { expect, it } from '@jest/globals';
import { seededRandom } from '../../../../test/support/fake-clock.js';
import { sequentialTest, type Verdict } from './sequential-test.js';

const TERMS = { tolerance: 0.01, falseAlarmRate: 0.01 };
const verdictOn = (group: number[], rest: number[]) =>
  sequentialTest({ bad: group[0]!, count: group[1]! }, { bad: rest[0]!, count: rest[1]! }, TERMS);

it.each<[string, number[], number[], Verdict]>([
  ['no calls', [0, 0], [0, 0], 'undecided'],
  ['no calls at the group', [0, 0], [500, 10_000], 'undecided'],
  ['failures, and nothing to compare them with', [50, 100], [0, 0], 'undecided'],
  ['no failure in too few calls', [0, 399], [0, 10_000], 'undecided'],
  ['no failure in enough calls', [0, 400], [0, 10_000], 'good'],
  ['one call, which failed', [1, 1], [0, 100_000], 'undecided'],
  ['three calls, which all failed', [3, 3], [10, 1000], 'worse'],
  ['two failures beside a flawless rest', [2, 100], [0, 1_000_000], 'undecided'],
  ['a real but tiny difference', [20_000, 10_000_000], [1000, 10_000_000], 'good'],
  ['a better group', [10, 1000], [500, 10_000], 'good'],
])('%s', (_, group, rest, verdict) => {
  expect(verdictOn(group, rest)).toBe(verdict);
});

/** Of 1,000 runs with 100 looks each, counts those in which any look gave that verdict. */
function runsThatEverSay(verdict: Verdict, groupRate: number, restRate: number, restCalls: number) {
  const random = seededRandom(7);
  const draw = (sample: { count: number; bad: number }, calls: number, rate: number) => {
    sample.count += calls;
    for (let call = 0; call < calls; call++) if (random() < rate) sample.bad += 1;
    return sample;
  };
  return Array.from({ length: 1000 }).filter(() => {
    const [group, rest] = [
      { count: 0, bad: 0 },
      { count: 0, bad: 0 },
    ];
    for (let look = 0; look < 100; look++)
      if (sequentialTest(draw(group, 10, groupRate), draw(rest, restCalls, restRate), TERMS) === verdict)
        return true;
    return false;
  }).length;
}

it.each([
  [0, 10],
  [0.02, 10],
  [0.02, 100],
  [0.2, 10],
])(
  'keeps both error rates at their bounds over 100 looks, with the rest at %d and %d calls a look',
  (rate, calls) => {
    const excessAtLimit = rate / 2 + TERMS.tolerance;
    expect(runsThatEverSay('worse', rate + excessAtLimit / 4, rate, calls)).toBeLessThanOrEqual(10);
    expect(runsThatEverSay('good', rate + excessAtLimit, rate, calls)).toBeLessThanOrEqual(50);
  },
);
