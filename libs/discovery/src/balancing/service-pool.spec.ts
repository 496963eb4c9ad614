import { describe, expect, it } from '@jest/globals';
import { seededRandom } from '../../../../test/support/fake-clock.js';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import { serviceInstance } from '../instances/service-instance.js';
import type { BalancingRules } from './balancing-options.js';
import type { Choice, ChoiceOptions } from './load-balancer.js';
import { pureFilter, ServicePool } from './service-pool.js';
import { rulesFromOptions } from './service-rule.js';
import { weightOf } from './strategies.js';

const ruleOf = (rules: BalancingRules, zone?: string) => rulesFromOptions(rules, zone)('billing');
const anInstance = (index: number, rest = {}) =>
  serviceInstance({
    serviceId: 'billing',
    instanceId: `${index}`,
    host: '127.0.0.1',
    port: 1 + index,
    ...rest,
  });
const fleetOf = (size: number, rest = (_index: number) => ({})) =>
  Array.from({ length: size }, (_, index) => anInstance(index, rest(index)));

function aPool(instances = fleetOf(3), rules: BalancingRules = {}) {
  const clock = new ManualClock();
  const snapshot = { instances, rule: ruleOf(rules) };
  const pool = new ServicePool(clock, snapshot.rule, () => {});
  const pickerFor = (options: ChoiceOptions) => (pool.update(snapshot), pool.pickerFor(options));
  const choose = (options: ChoiceOptions = {}) => pickerFor(options)!(options.key)!.begin();
  const call = (count: number, options?: ChoiceOptions) =>
    Array.from({ length: count }, () => {
      const choice = choose(options);
      choice.succeeded();
      return choice.instance.instanceId;
    });
  return { clock, snapshot, pickerFor, choose, call };
}

describe.each(['least-loaded', 'round-robin', 'weighted', 'consistent-hash'] as const)(
  'under %s',
  (strategy) => {
    it.each<[string, ChoiceOptions]>([
      ['no conditions', {}],
      ['metadata', { metadata: { version: '1' } }],
      ['a pure filter', { filter: pureFilter(({ port }) => port > 3) }],
    ])('a choice with %s reads no instance that it does not choose', (_name, conditions) => {
      const read = new Set<string>();
      const instances = fleetOf(100, () => ({ metadata: { version: '1' } })).map(
        (instance) =>
          new Proxy({ ...instance }, { get: (own, key) => (read.add(own.instanceId), own[key as never]) }),
      );
      const { call } = aPool(instances, { strategy });
      call(1, { ...conditions, key: 'k' });
      read.clear();
      const chosen = call(1, { ...conditions, key: 'k' });
      expect([...read]).toEqual(chosen);
    });
  },
);

it('a new rule takes effect at the next choice, and the instances keep their standing', () => {
  const instances = fleetOf(3, (index) => ({ metadata: { version: index === 0 ? '1' : '2' } }));
  const { snapshot, choose, call } = aPool(instances, { setAsideAfterFailures: 1 });
  choose({ filter: ({ instanceId }) => instanceId === '1' }).failed();
  expect(new Set(call(50))).toEqual(new Set(['0', '2']));
  snapshot.rule = ruleOf({ setAsideAfterFailures: 1, metadata: { version: '2' } });
  expect(new Set(call(50))).toEqual(new Set(['2']));
  snapshot.rule = ruleOf({ strategy: ([first]) => first });
  expect(new Set(call(50))).toEqual(new Set(['0']));
});

it("an app's filter is asked at each call, and its strategy may change the list that it gets", () => {
  const { call } = aPool(fleetOf(3), { strategy: (candidates) => (candidates as never[]).pop() });
  let wanted = '0';
  const conditions: ChoiceOptions = { filter: ({ instanceId }) => instanceId === wanted };
  expect(call(1, conditions)).toEqual(['0']);
  wanted = '1';
  expect([...call(1, conditions), ...call(4)]).toEqual(['1', '2', '2', '2', '2']);
});

it('under round robin a retry counts as a turn', () => {
  const { choose, call, snapshot } = aPool(fleetOf(3), { strategy: 'round-robin' });
  const turns = Array.from({ length: 3 }, () => [
    ...call(1),
    choose({ avoid: [snapshot.instances[0]!] }).instance.instanceId,
    ...call(1),
  ]);
  expect(turns.flat().join('')).toBe('012012012');
});

it.each([
  ['round-robin', { group: 'ends' }, [75, 150, 75]],
  ['weighted', { index: '0' }, [100, 100, 100]],
] as const)('under %s, calls for %j starve no instance of the other calls', (strategy, metadata, shares) => {
  const instances = fleetOf(3, (index) => ({
    metadata: { index: `${index}`, group: index === 1 ? 'middle' : 'ends' },
  }));
  const { call } = aPool(instances, { strategy });
  const ids = Array.from({ length: 300 }, () => [...call(1), ...call(1, { metadata })][0]);
  expect(instances.map(({ instanceId }) => ids.filter((id) => id === instanceId).length)).toEqual(shares);
});

it('under weighted, the retries of a failing instance do not make it the first choice of every call', () => {
  const { call, snapshot } = aPool(fleetOf(2), { strategy: 'weighted' });
  const avoid = [snapshot.instances[0]!];
  expect([call(1), call(1, { avoid }), call(2), call(1, { avoid }), call(1)].flat().join('')).toBe('011011');
});

describe.each(['round-robin', 'weighted'] as const)('%s chooses as its plain definition does', (strategy) => {
  it.each([1, 2, 3, 4, 5])('among subsets that overlap (seed %d)', (seed) => {
    const random = seededRandom(seed);
    const below = (count: number) => Math.floor(random() * count);
    const instances = fleetOf(8, (index) => ({
      metadata: { weight: `${(1 + below(3)) / 2}`, half: `${index % 2}`, third: `${index % 3}` },
    }));
    const { call } = aPool(instances, { strategy });
    const accounts = instances.map((instance) => ({ instance, credit: 0 }));
    let metadata: Record<string, string> = {};
    for (let turn = 1; turn <= 500; turn++) {
      if (random() < 0.4)
        metadata = [{}, { half: `${below(2)}` }, { third: `${below(3)}` }][below(3)] as never;
      const offered = accounts.filter(({ instance }) =>
        Object.entries(metadata).every(([key, value]) => instance.metadata[key] === value),
      );
      const earnings = offered.map(({ instance }) => (strategy === 'weighted' ? weightOf(instance) : 0));
      offered.forEach((account, index) => (account.credit += earnings[index]!));
      const richest = offered.reduce((best, account) => (account.credit > best.credit ? account : best));
      if (strategy === 'weighted') richest.credit -= earnings.reduce((sum, weight) => sum + weight);
      else richest.credit = -turn;
      expect(call(1, { metadata })).toEqual([richest.instance.instanceId]);
    }
  });
});

it("an app's own client may change an instance in place", () => {
  const instances = fleetOf(2).map((instance, index) => ({ ...instance, metadata: { version: `${index}` } }));
  const { call, snapshot } = aPool(instances);
  expect(call(1, { metadata: { version: '1' } })).toEqual(['1']);
  [instances[0]!.metadata.version, instances[1]!.metadata.version] = ['1', '0'];
  snapshot.instances = [...instances];
  expect(call(1, { metadata: { version: '1' } })).toEqual(['0']);
});

it('instances that share a weight get exact shares too, also when the list changes at every call', () => {
  const weights = ['1', '5', '1', '2.5', '5', '0.5'];
  const aFleet = () => fleetOf(6, (index) => ({ metadata: { weight: weights[index] } }));
  const { call, snapshot } = aPool(aFleet(), { strategy: 'weighted' });
  const ids = Array.from({ length: 300 }, () => ((snapshot.instances = aFleet()), call(1))).flat();
  expect(weights.map((_, index) => ids.filter((id) => id === `${index}`).length)).toEqual([
    20, 100, 20, 50, 100, 10,
  ]);
});

it.each(Array.from({ length: 20 }, (_, seed) => seed))(
  'a picker that was kept offers what a new one would, whatever has happened (seed %d)',
  (seed) => {
    const random = seededRandom(seed);
    const below = (count: number) => Math.floor(random() * count);
    let offered = '';
    const strategy: BalancingRules['strategy'] = (candidates) => {
      offered = candidates.map(({ instance }) => instance.instanceId).join();
      return candidates[below(candidates.length)];
    };
    const all = fleetOf(5, (index) => ({ zone: index < 2 ? 'east' : 'west' }));
    const { clock, snapshot, pickerFor, choose } = aPool(all);
    const aRule = () => ruleOf({ strategy, setAsideAfterFailures: 1 + below(2), setAsideMs: 100 }, 'east');
    snapshot.rule = aRule();
    const open: Choice[] = [];
    const reports = ['failed', 'failed', 'failed', 'succeeded', 'abandoned', 'sent'] as const;
    const steps = [
      () => open.push(choose()),
      () => open.push(choose()),
      () => open.splice(below(open.length), 1)[0]?.[reports[below(reports.length)]!]?.(),
      () => open.splice(below(open.length), 1)[0]?.failed(),
      () => open[below(open.length)]?.answered?.(),
      () => clock.jump(below(150)),
      () => random() < 0.1 && (snapshot.instances = all.filter((_, index) => index === 4 || random() < 0.8)),
      () => random() < 0.1 && (snapshot.rule = aRule()),
    ];
    const offeredTo = (conditions: ChoiceOptions) => (pickerFor(conditions)!(undefined), offered);
    const [kept, fresh] = [[] as string[], [] as string[]];
    for (let step = 0; step < 500; step++) {
      steps[below(steps.length)]!();
      kept.push(offeredTo({}));
      fresh.push(offeredTo({ filter: () => true }));
    }
    expect(kept).toEqual(fresh);
    expect(new Set(kept).size).toBeGreaterThan(3);
  },
);
