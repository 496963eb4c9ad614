import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { LANE_KEY, type SplitGroup } from '@rookery/protocol';
import { seededRandom } from '../../../../test/support/fake-clock.js';
import { aPoolOf, many, percentOf, samplingError, STRATEGIES } from '../../../../test/support/pools.js';
import { resolveBalancing } from './balancing-options.js';
import type { Choice } from './load-balancer.js';

const { random } = Math;
// A mock would record each of these many calls.
beforeEach(() => void (Math.random = seededRandom(1)));
afterEach(() => void (Math.random = random));

const V2 = { version: '2' };
const group = (version: string, percent: number, lane?: string) => ({ metadata: { version }, percent, lane });
const splitOf = (...split: SplitGroup[]) => ({ traffic: { split } });
const KEYS = Array.from({ length: 4000 }, (_, user) => `user-${user}`);

function expectShare(prefix: string, ids: (string | undefined)[], percent: number) {
  expect(Math.abs(percentOf(prefix, ids) - percent)).toBeLessThanOrEqual(samplingError(percent, ids.length));
}

describe.each([...STRATEGIES, ([first]: readonly never[]) => first])('under %s', (given) => {
  const strategy = given as (typeof STRATEGIES)[number];

  it.each([0, 0.5, 5, 50, 100])('a group gets %d%, however many instances each side has', (percent) => {
    for (const [old, young] of [
      [9, 1],
      [1, 9],
    ] as const) {
      const fleet = { ...many('old', old), ...many('new', young, V2) };
      expectShare(
        'new',
        aPoolOf(fleet, { strategy, ...splitOf(group('2', percent)) }).calls(10_000),
        percent,
      );
    }
  });

  it('a group at 0% gets no call, though the others have been tried, are set aside or are gone', () => {
    const pool = aPoolOf({ old: {}, new: V2 }, { strategy, ...splitOf(group('2', 0)) });
    expect(pool.call({ avoid: [pool.instance('old')] })).toBe('old');
    expect(pool.call({ filter: ({ instanceId }) => instanceId !== 'old' })).toBeUndefined();
    for (let count = 0; count < 10; count++) expect(pool.call({}, () => 'unreachable')).toBe('old');
    pool.setFleet({ new: V2 });
    expect(pool.call()).toBeUndefined();
    expect(pool.current().noInstanceError('billing', {}, undefined).message).toBe(
      'The service "billing" has no instance that is UP outside the groups that its split gives 0%',
    );
  });
});

describe('a split', () => {
  const fleet = { ...many('old', 2), two: V2, three: { version: '3' } };

  it('gives a call that asks for a group, an instance or a lane what it asks for, even at 0%', () => {
    const { calls } = aPoolOf(fleet, splitOf(group('2', 0, 'beta'), group('3', 0)));
    for (const asked of [{ metadata: V2 }, { instanceId: 'two' }, { lane: 'beta' }])
      expect(new Set(calls(20, asked))).toEqual(new Set(['two']));
    expect(aPoolOf(fleet, { metadata: V2, ...splitOf(group('2', 0)) }).call()).toBe('two');
  });

  it("applies to what the caller's conditions leave", () => {
    const tiers = { a: { tier: 'gold' }, b: { tier: 'gold', ...V2 }, c: {}, d: V2 };
    const { calls, setRules } = aPoolOf(tiers, splitOf(group('2', 10)));
    const ids = calls(4000, { metadata: { tier: 'gold' } });
    expectShare('b', ids, 10);
    expectShare('a', ids, 90);
    setRules(splitOf(group('2', 0)));
    expectShare('a', calls(100, { metadata: { tier: 'gold' } }), 100);
  });

  it("passes an empty group's share on in proportion, and never to a group at 0%", () => {
    const ids = aPoolOf(fleet, splitOf(group('9', 50), group('2', 10), group('3', 0))).calls(4000);
    expectShare('two', ids, 20);
    expectShare('three', ids, 0);
  });

  it('falls back on the rest only while a group at 100% can take no call', () => {
    const { call, calls, clock } = aPoolOf({ old: {}, new: V2 }, splitOf(group('2', 100)));
    expect([1, 2, 3].map(() => call({}, () => 'unreachable'))).toEqual(['new', 'new', 'new']);
    expectShare('old', calls(20), 100);
    clock.jump(2000);
    expectShare('new', calls(20), 100);
  });

  it('comes before the zone', () => {
    const zones = { near: { zone: 'east' }, far: { zone: 'west' }, canary: { zone: 'west', ...V2 } };
    const ids = aPoolOf(zones, splitOf(group('2', 20))).calls(4000);
    expectShare('canary', ids, 20);
    expectShare('far', ids, 0);
  });

  it.each([0, 1])('moves keys only into the group %d when its share is raised', (raised) => {
    const sideOf = (...percents: number[]) => {
      const { call } = aPoolOf(fleet, splitOf(group('2', percents[0]!), group('3', percents[1]!)));
      return KEYS.map((key) => call({ key })!.replace(/\d/, ''));
    };
    const [before, after] = [sideOf(10, 10), raised === 0 ? sideOf(40, 10) : sideOf(10, 40)];
    const name = ['two', 'three'][raised]!;
    expect(new Set(after.filter((side, index) => side !== before[index]))).toEqual(new Set([name]));
    expectShare(name, after, 40);
  });

  it('moves only the keys of a group that has become empty', () => {
    const { call, setFleet } = aPoolOf(
      { old: {}, two: V2, three: { version: '3' } },
      splitOf(group('2', 30), group('3', 30)),
    );
    const before = KEYS.map((key) => call({ key }));
    setFleet({ old: {}, three: { version: '3' } });
    expect(new Set(before.filter((id, index) => id !== call({ key: KEYS[index] })))).toEqual(
      new Set(['two']),
    );
  });

  it('shows in the standings', () => {
    const { current } = aPoolOf(
      { old: {}, two: V2, three: { version: '3' } },
      splitOf(group('2', 100), group('3', 0)),
    );
    expect(
      current()
        .inspect('billing')
        .map(({ standing }) => standing),
    ).toEqual(['excluded', 'in-rotation', 'excluded']);
  });

  it("in the caller's options is checked like the registry's", () => {
    expect(() => resolveBalancing({ services: { billing: splitOf(group('2', 101)) } })).toThrow(
      'The option balancing.services.billing.traffic cannot be used: split[0].percent must be a number from 0 to 100',
    );
  });
});

describe('a lane', () => {
  const fleet = { old: {}, two: V2, laptop: { [LANE_KEY]: 'mine', ...V2 } };

  it('has its instance to itself, also on a retry', () => {
    const { call, calls, instance } = aPoolOf(fleet, splitOf(group('2', 50, 'mine')));
    expectShare('laptop', calls(200, { lane: 'mine' }), 100);
    expect(call({ lane: 'mine', avoid: [instance('laptop')] })).toBe('laptop');
    for (const lane of [undefined, 'other']) expectShare('laptop', calls(200, { lane }), 0);
    expect(call({ instanceId: 'laptop' })).toBeUndefined();
    expect(call({ avoid: [instance('old'), instance('two')] })).not.toBe('laptop');
  });

  it('that is made up shares the route of ordinary calls', () => {
    const pool = aPoolOf(fleet).current();
    const ordinary = pool.routeFor({});
    expect(KEYS.filter((lane) => pool.routeFor({ lane }) !== ordinary)).toEqual([]);
  });

  it('is named when its instance does not meet the conditions', () => {
    const asked = { lane: 'mine', metadata: { version: '1' } };
    const { call, current } = aPoolOf(fleet);
    expect(call(asked)).toBeUndefined();
    expect(current().noInstanceError('billing', asked, undefined).message).toMatch(
      /"1"} in the lane "mine"$/,
    );
  });
});

describe('warm-up', () => {
  const traffic = { warmUpSeconds: 60 };

  it.each(STRATEGIES)('raises a share from a tenth to the whole, under %s', (strategy) => {
    const { calls, setAges, clock } = aPoolOf({ ...many('old', 2), new: {} }, { strategy, traffic });
    setAges({ new: 0 });
    for (const warmth of [0.1, 0.4, 0.7, 1, 1]) {
      expectShare('new', calls(6000), (100 * warmth) / (2 + warmth));
      clock.jump(20_000);
    }
  });

  it('holds under load, though the new instance has the fewest calls in flight', () => {
    const { choose, setAges } = aPoolOf({ ...many('old', 2), new: {} }, { traffic });
    setAges({ new: 0 });
    const open: Choice[] = [];
    const ids = Array.from({ length: 10_000 }, () => {
      if (open.push(choose()!) > 50) open.shift()!.succeeded();
      return open.at(-1)!.instance.instanceId;
    });
    expect(percentOf('new', ids)).toBeGreaterThan(3.5);
    expect(percentOf('new', ids)).toBeLessThan(6);
  });

  it('keeps to the weights', () => {
    const fleet = { old: { weight: '1' }, new: { weight: '10' } };
    const { calls, setAges } = aPoolOf(fleet, { strategy: 'weighted', traffic });
    setAges({ new: 0 });
    expectShare('new', calls(4000), 50);
  });

  it.each([1, 10])("sends the other calls of a zone's only instance to the %d elsewhere", (count) => {
    const fleet = { new: { zone: 'east' }, ...many('far', count, { zone: 'west' }) };
    const { calls, setAges, clock } = aPoolOf(fleet, { traffic, spillOver: false });
    setAges({ new: 0 });
    expectShare('new', calls(4000), 10);
    clock.jump(60_000);
    expectShare('new', calls(200), 100);
  });

  it('goes by the ages relative to each other, if all are new', () => {
    const { calls, setAges } = aPoolOf({ a: {}, b: {}, c: {} }, { traffic });
    setAges({ a: 0, b: 20_000, c: 20_000 });
    expectShare('a', calls(4000), 100 / 9);
  });

  it('gives a new instance its keys little by little, and moves no other key', () => {
    const { call, setAges, clock } = aPoolOf(
      { ...many('old', 3), new: {} },
      { strategy: 'consistent-hash', traffic },
    );
    setAges({ new: 0 });
    const owners = [0, 1, 2, 3].map(() => {
      const ids = KEYS.map((key) => call({ key }));
      clock.jump(20_000);
      return ids;
    });
    for (const step of [1, 2, 3])
      expect(new Set(owners[step]!.filter((id, key) => id !== owners[step - 1]![key]))).toEqual(
        new Set(['new']),
      );
  });

  it('plans anew a few times, however many instances end it one after another', () => {
    const { current, setAges, clock } = aPoolOf(many('new', 600), { traffic });
    setAges(Object.fromEntries(Array.from({ length: 600 }, (_, index) => [`new${index}`, 100 * index])));
    const routes = new Set(Array.from({ length: 600 }, () => (clock.jump(100), current().routeFor({}))));
    expect(routes.size).toBeLessThanOrEqual(41);
  });

  it('is off without the rule', () => {
    const { calls, setAges } = aPoolOf({ old: {}, new: {} }, { strategy: 'round-robin' });
    setAges({ new: 0 });
    expect(percentOf('new', calls(100))).toBe(50);
  });
});
