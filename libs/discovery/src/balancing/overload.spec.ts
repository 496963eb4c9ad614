import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { seededRandom } from '../../../../test/support/fake-clock.js';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import { aPoolOf, endWith, many, percentOf, STRATEGIES } from '../../../../test/support/pools.js';
import type { Ending } from '../calls/outcome.js';
import type { BalancingRules } from './balancing-options.js';

const { random } = Math;
beforeEach(() => void (Math.random = seededRandom(1)));
afterEach(() => void (Math.random = random));

const exponential = (mean: number) => -mean * Math.log(1 - Math.random());

interface Site {
  rules?: BalancingRules;
  callers?: number;
  near?: number;
  far?: number;
  /** Each instance serves so many calls at once. By default that makes 100 a second. */
  workers?: number;
  serviceMs?: () => number;
  /** An instance sheds a call that would wait longer than this. */
  longestWaitMs?: number;
  strayRate?: number;
}

/** Callers in one zone, whose calls arrive at random and are not retried. */
function aSite(site: Site = {}) {
  const { callers = 1, near = 1, far = 10, workers = 4, longestWaitMs = Infinity, strayRate = 0 } = site;
  const clock = new ManualClock();
  const fleet = { ...many('near', near, { zone: 'east' }), ...many('far', far, { zone: 'west' }) };
  const pools = Array.from({ length: callers }, () => aPoolOf(fleet, site.rules, clock));
  const freeAt = new Map(Object.keys(fleet).map((id) => [id, Array.from({ length: workers }, () => 0)]));
  const due: { at: number; end: () => void }[] = [];
  const passUntil = (time: number) => {
    while (due[0] && due[0].at <= time) {
      clock.jump(due[0].at - clock.monotonicMs());
      due.shift()!.end();
    }
    clock.jump(time - clock.monotonicMs());
  };
  const call = (serviceMs: number) => {
    const now = clock.monotonicMs();
    const choice = pools[Math.floor(Math.random() * callers)]!.choose()!;
    const id = choice.instance.instanceId;
    const free = freeAt.get(id)!.sort((a, b) => a - b);
    const isShed = free[0]! - now > longestWaitMs || Math.random() < strayRate;
    const at = isShed ? now + 1 : (free[0] = Math.max(now, free[0]!) + serviceMs);
    const ending: Ending = isShed ? 'unavailable' : 'succeeded';
    due.splice(due.findLastIndex((one) => one.at <= at) + 1, 0, { at, end: () => endWith(choice, ending) });
    return { id, ms: at - now, isShed };
  };
  return (
    seconds: number,
    perSecond: number,
    serviceMs = site.serviceMs ?? (() => 40),
    burst = 1,
    pauseMs = 0,
  ) => {
    passUntil(clock.monotonicMs() + pauseMs);
    const calls = Array.from({ length: (seconds * perSecond) / burst }, () => {
      passUntil(clock.monotonicMs() + exponential((1000 * burst) / perSecond));
      return Array.from({ length: burst }, () => call(serviceMs()));
    }).flat();
    const times = calls.map(({ ms }) => ms).sort((a, b) => a - b);
    return {
      far: percentOf(
        'far',
        calls.map(({ id }) => id),
      ),
      shed: (100 * calls.filter(({ isShed }) => isShed).length) / calls.length,
      medianMs: times[times.length >> 1]!,
    };
  };
}

describe.each(STRATEGIES)("under %s, a zone's last instance at three times its capacity", (strategy) => {
  it.each([
    [1, 0],
    [1, 100],
    [1, 500],
    [5, 100],
  ])(
    'with %d callers sheds under 2% after a wait of %d ms, and gets its calls back',
    (callers, longestWaitMs) => {
      const run = aSite({ rules: { strategy }, callers, longestWaitMs });
      const { shed } = run(10, 300);
      expect(shed).toBeLessThan(2);
      run(60, 10);
      expect(run(30, 10).far).toBe(0);
    },
  );

  it.each([1, 5])('with %d callers builds no long queue, and still serves a part', (callers) => {
    const run = aSite({ rules: { strategy }, callers, serviceMs: () => exponential(40) });
    const first = run(10, 300);
    const later = run(60, 300);
    expect(first.medianMs).toBeLessThan(100);
    expect(later.medianMs).toBeLessThan(100);
    expect(later.far).toBeLessThan(90);
    run(60, 20);
    expect(run(30, 20).far).toBe(0);
  });
});

it.each([1.2, 3])('a queue of equal calls at %d times the capacity is noticed', (load) => {
  const run = aSite({ workers: 40 });
  expect(run(5, 1000 * load).medianMs).toBeLessThan(100);
});

it.each([1000, 4000])('a queue of calls that take %d ms is ended too', (ms) => {
  const perSecond = (3 * 4000) / ms;
  expect(aSite({ serviceMs: () => ms })(3000 / perSecond, perSecond).medianMs).toBeLessThan(1.5 * ms);
});

it('an instance that is known for stray 503s still sheds under 2% when it is overloaded', () => {
  const run = aSite({ strayRate: 0.005, longestWaitMs: 100 });
  run(300, 20);
  expect(run(10, 300).shed).toBeLessThan(2);
});

it('many callers each see few calls, and still end the queue', () => {
  const run = aSite({ callers: 20, serviceMs: () => exponential(40) });
  run(10, 300);
  expect(run(60, 300).medianMs).toBeLessThan(100);
});

it('without spillOver, such an instance sheds or queues', () => {
  const rules = { spillOver: false };
  expect(aSite({ rules, longestWaitMs: 500 })(10, 300).shed).toBeGreaterThan(25);
  expect(aSite({ rules })(10, 300)).toMatchObject({ far: 0, shed: 0 });
  expect(aSite({ rules })(10, 300).medianMs).toBeGreaterThan(5000);
});

describe('with no overload, no call leaves the zone', () => {
  it.each<[string, () => number]>([
    ['quick', () => 2],
    ['slow', () => 3000],
    ['unequal', () => exponential(500)],
    ['quick or very slow', () => (Math.random() < 0.5 ? 2 : 2000)],
    ['mostly very slow', () => (Math.random() < 0.1 ? 2 : 2000)],
  ])('if calls are %s', (_name, serviceMs) => {
    const run = aSite({ workers: 400, serviceMs });
    expect([run(200, 2).far, run(100, 50).far, run(100, 50, serviceMs, 50).far]).toEqual([0, 0, 0]);
  });

  it('if slow calls follow quick ones', () => {
    const run = aSite({ workers: 400 });
    for (const ms of [2, 500, 2, 2000, 2]) expect(run(20, 50, () => ms * (0.5 + Math.random())).far).toBe(0);
  });

  it('if a burst queues up, and is served well before the next', () => {
    const run = aSite({ workers: 40 });
    for (let burst = 0; burst < 5; burst++) {
      expect(run(1, 1000, () => 40, 1000).far).toBe(0);
      expect(run(1, 1, () => 40, 1, 2000).far).toBe(0);
    }
  });

  it('at half the capacity', () => {
    expect(aSite({ serviceMs: () => exponential(40) })(300, 50).far).toBe(0);
  });

  it.each([0.001, 0.01, 0.02])('if %d of the calls get a 503 at any load', (strayRate) => {
    expect(aSite({ strayRate, workers: 20 })(100, 200).far).toBe(0);
  });
});

it('calls mostly stay at home while every zone is overloaded alike', () => {
  const run = aSite({ far: 1, rules: { setAsideAfterFailures: 1000 }, longestWaitMs: 100 });
  run(10, 600);
  expect(run(30, 600).far).toBeLessThan(55);
});
