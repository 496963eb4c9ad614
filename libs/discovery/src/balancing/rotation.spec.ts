import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { seededRandom } from '../../../../test/support/fake-clock.js';
import { aPoolOf, many, percentOf, STRATEGIES } from '../../../../test/support/pools.js';
import type { Ending } from '../calls/outcome.js';
import type { ChoiceOptions } from './load-balancer.js';

const { random } = Math;
beforeEach(() => void (Math.random = seededRandom(1)));
afterEach(() => void (Math.random = random));

type Pool = ReturnType<typeof aPoolOf>;

/** Calls at a steady rate. `rateOf` gives the share of an instance's calls that end in `ending`. */
function callFor(
  { call, clock }: Pool,
  [seconds, perSecond]: [number, number],
  rateOf: (id: string) => number,
  ending: Ending = 'errored',
  options: ChoiceOptions = {},
) {
  return Array.from({ length: seconds * perSecond }, () => {
    clock.jump(1000 / perSecond);
    return call(options, (id) => (Math.random() < rateOf(id) ? ending : 'succeeded'));
  });
}
const ofBad =
  (bad: number, others = 0) =>
  (id: string) =>
    id.startsWith('bad') ? bad : others;

describe.each(STRATEGIES)('under %s', (strategy) => {
  const aPool = (fleet = { ...many('good', 2), bad: {} }) => aPoolOf(fleet, { strategy });

  it.each([4, 100])(
    'an instance that answers 500 is set aside at %d calls a second, and returns once mended',
    (rate) => {
      const pool = aPool();
      callFor(pool, [30, rate], ofBad(0));
      callFor(pool, [30, rate], ofBad(1));
      expect(percentOf('bad', callFor(pool, [120, rate], ofBad(1)))).toBeLessThan(2);
      expect(pool.events).toEqual(['bad outlier']);
      callFor(pool, [70, rate], ofBad(0));
      expect(percentOf('bad', callFor(pool, [60, rate], ofBad(0)))).toBeGreaterThan(25);
    },
  );

  it('an instance that fails half its calls stays away for most of the time, though it passes trials', () => {
    const pool = aPool();
    callFor(pool, [60, 20], ofBad(0.5, 0.01));
    expect(percentOf('bad', callFor(pool, [300, 20], ofBad(0.5, 0.01)))).toBeLessThan(4);
  });

  it.each([0.02, 0.3, 0.6, 1])('none is set aside if all begin to fail %d of their calls', (rate) => {
    const pool = aPool({ ...many('light', 2), bad: { weight: '30' } });
    callFor(pool, [10, 100], () => 0);
    callFor(pool, [100, 100], () => rate);
    expect(pool.events).toEqual([]);
  });
});

const TURNS = { strategy: 'round-robin' } as const;

it('an answer that puts the fault on the request sets nothing aside', () => {
  const pool = aPoolOf({ good: {}, bad: {} }, TURNS);
  callFor(pool, [10, 100], ofBad(1), 'rejected');
  expect(pool.events).toEqual([]);
});

it('a canary is compared with its own group, so it keeps its share for a rollout to judge', () => {
  const traffic = { split: [{ metadata: { version: '2' }, percent: 20 }] };
  const pool = aPoolOf({ ...many('good', 2), ...many('bad', 2, { version: '2' }) }, { ...TURNS, traffic });
  callFor(pool, [20, 100], ofBad(1));
  expect(pool.events).toEqual([]);
});

it('two bad instances of three are both set aside', () => {
  const pool = aPoolOf({ good: {}, ...many('bad', 2) }, TURNS);
  callFor(pool, [10, 100], ofBad(1));
  expect(pool.events.toSorted()).toEqual(['bad0 outlier', 'bad1 outlier']);
});

it('an outlier returns when the others have come to fail as it does', () => {
  const pool = aPoolOf({ ...many('good', 2), bad: {} }, TURNS);
  callFor(pool, [10, 100], ofBad(1));
  callFor(pool, [70, 100], () => 1);
  expect(pool.events).toEqual(['bad outlier', 'bad answered']);
});

it('instances that have long had no call are not measured against the good times of others', () => {
  const far = many('far', 4, { zone: 'west' });
  const pool = aPoolOf({ near: { zone: 'east' }, ...far }, TURNS);
  callFor(pool, [100, 100], () => 0);
  pool.setFleet(far);
  callFor(pool, [10, 100], () => 0.5);
  expect(pool.events).toEqual([]);
});

it('an outlier with a hundredth of the weight is set aside', () => {
  const pool = aPoolOf({ good: { weight: '99' }, bad: {} }, { strategy: 'weighted' });
  callFor(pool, [10, 100], ofBad(1));
  expect(pool.events).toEqual(['bad outlier']);
});

it('a key that fails wherever it goes leaves half the instances in rotation', () => {
  const pool = aPoolOf(many('any', 6), { strategy: 'consistent-hash', setAsideMs: 60_000 });
  for (let count = 0; count < 2000; count++) {
    pool.call({ key: 'poison' }, () => 'errored');
    pool.call({ key: `${count}` });
  }
  expect(pool.events).toHaveLength(3);
});

it('a limit on failures that is never reached keeps outliers in rotation too', () => {
  const pool = aPoolOf({ good: {}, bad: {} }, { ...TURNS, setAsideAfterFailures: 1000 });
  expect(percentOf('bad', callFor(pool, [10, 100], ofBad(1)))).toBe(50);
});

describe.each([4, 100])("at %d calls a second, a zone's only instance that answers 500", (rate) => {
  const fleet = { bad: { zone: 'east' }, ...many('far', 3, { zone: 'west' }) };

  it('is compared with other zones, set aside, and gets all its calls back once mended', () => {
    const pool = aPoolOf(fleet);
    callFor(pool, [30, rate], ofBad(0));
    callFor(pool, [20, rate], ofBad(1));
    expect(pool.events).toEqual(['bad outlier']);
    callFor(pool, [90, rate], ofBad(0));
    expect(percentOf('bad', callFor(pool, [30, rate], ofBad(0)))).toBe(100);
  });

  it('stays in rotation, and keeps most calls, if the other zones fail alike', () => {
    const pool = aPoolOf(fleet);
    expect(
      percentOf(
        'bad',
        callFor(pool, [600, rate], () => 1),
      ),
    ).toBeGreaterThan(85);
    expect(pool.events).toEqual([]);
  });

  it.each([
    [0.1, true],
    [1, false],
  ])('to %d of its calls keeps them all, with spillOver %s', (failing, spillOver) => {
    expect(percentOf('bad', callFor(aPoolOf(fleet, { spillOver }), [100, rate], ofBad(failing)))).toBe(100);
  });
});
