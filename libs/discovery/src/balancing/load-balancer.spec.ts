import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { seededRandom } from '../../../../test/support/fake-clock.js';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import { recordingLogger } from '../../../../test/support/nest-apps.js';
import { FixedDiscoveryClient } from '../fixed/fixed-discovery-client.js';
import type { FixedInstance } from '../instances/fixed-instances.js';
import { sourceOf } from '../lookup/source-of.js';
import type { BalancingOptions } from './balancing-options.js';
import { DiscoveryLoadBalancer } from './discovery-load-balancer.js';
import { type Choice, type ChoiceOptions, NoInstanceError } from './load-balancer.js';
import { rulesFromOptions } from './service-rule.js';
import { SetAsideLog } from './set-aside-log.js';

let clock: ManualClock;

type Fleet = Record<string, Partial<FixedInstance>>;
const listOf = (fleet: Fleet) =>
  Object.entries(fleet).map(([id, rest]) => ({
    uri: `http://localhost:${id.charCodeAt(0)}`,
    instanceId: id,
    ...rest,
  }));

function aBalancer(fleet: Fleet, options: BalancingOptions = {}, zone?: string) {
  const discovery = new FixedDiscoveryClient({ billing: listOf(fleet) });
  const balancer = new DiscoveryLoadBalancer(clock, sourceOf(discovery, rulesFromOptions(options, zone)));
  /** Makes calls one after another, and returns the ids that they went to. */
  const call = async (
    count: number,
    end = (choice: Choice) => choice.succeeded(),
    choiceOptions?: ChoiceOptions,
  ) => {
    let ids = '';
    for (let index = 0; index < count; index++) {
      const choice = await balancer.choose('Billing', choiceOptions);
      ids += choice.instance.instanceId;
      end(choice);
    }
    return ids;
  };
  return { balancer, call, change: (next: Fleet) => discovery.setInstances('billing', listOf(next)) };
}

const countOf = (id: string, ids: string) => ids.split(id).length - 1;
const failing = (ids: string) => (choice: Choice) =>
  ids.includes(choice.instance.instanceId) ? choice.failed() : choice.succeeded();
const taking = (msById: Record<string, number>) => (choice: Choice) => {
  clock.jump(msById[choice.instance.instanceId]!);
  choice.succeeded();
};

beforeEach(() => {
  clock = new ManualClock();
  jest.spyOn(Math, 'random').mockImplementation(seededRandom(3));
});
afterEach(() => {
  jest.restoreAllMocks();
});

describe('the default strategy', () => {
  it('shares calls between instances that differ only by noise', async () => {
    const ids = await aBalancer({ a: {}, b: {} }).call(1000, taking({ a: 1, b: 5 }));
    expect(countOf('b', ids)).toBeGreaterThan(400);
  });

  it('shuns a slow instance, and takes it back when it has recovered', async () => {
    const { call } = aBalancer({ a: {}, b: {}, c: {} });
    expect(countOf('c', await call(5000, taking({ a: 2, b: 2, c: 300 })))).toBeLessThan(10);
    await call(10_000, taking({ a: 2, b: 2, c: 2 }));
    expect(countOf('c', await call(900, taking({ a: 2, b: 2, c: 2 })))).toBeGreaterThan(250);
  });

  describe.each<[string, (choice: Choice) => void]>([
    [
      'fail, though never three in a row',
      (choice) => (Math.random() < 0.6 ? choice.failed() : choice.abandoned()),
    ],
    ['break off after a quick beginning', (choice) => (choice.answered?.(), choice.abandoned())],
  ])('beside an instance whose calls %s at once', (_name, end) => {
    const fleet = { a: {}, b: {} };
    const options = { setAsideAfterFailures: 1000 };
    const outcome = (ms: number) => (choice: Choice) =>
      choice.instance.instanceId === 'b' ? end(choice) : taking({ a: ms })(choice);

    it('prefers the one that serves', async () => {
      expect(countOf('b', await aBalancer(fleet, options).call(2000, outcome(30)))).toBeLessThan(200);
    });

    it('does not take it for fast, though it once was and calls are few', async () => {
      const { call } = aBalancer(fleet, options);
      await call(20, taking({ a: 1, b: 1 }));
      expect(countOf('b', await call(1000, outcome(1000)))).toBeLessThan(550);
    });
  });

  it('gives no more than its share to an instance whose choices are all abandoned, though it once was fast', async () => {
    const { call } = aBalancer({ a: {}, b: {} });
    await call(20, taking({ a: 1, b: 1 }));
    const ids = await call(1000, (choice) =>
      choice.instance.instanceId === 'b' ? choice.abandoned() : taking({ a: 1000 })(choice),
    );
    expect(countOf('b', ids)).toBeLessThan(550);
  });

  it('counts a long answer as in flight, and as slow, only until it begins', async () => {
    const { balancer, call } = aBalancer({ a: {}, b: { metadata: { streams: 'yes' } } });
    await call(20, taking({ a: 1, b: 1 }));
    const stream = await balancer.choose('billing', { metadata: { streams: 'yes' } });
    stream.answered?.();
    expect(countOf('b', await call(100, taking({ a: 1, b: 1 })))).toBeGreaterThan(35);
    clock.jump(60_000);
    stream.succeeded();
    expect(countOf('b', await call(100, taking({ a: 1, b: 1 })))).toBeGreaterThan(35);
  });

  it('shuns an instance whose calls do not come back', async () => {
    const ids = await aBalancer({ a: {}, b: {} }).call(100, (choice) =>
      choice.instance.instanceId === 'a' ? choice.succeeded() : undefined,
    );
    expect(countOf('b', ids)).toBe(1);
  });
});

describe.each(['least-loaded', 'round-robin', 'weighted', 'consistent-hash'] as const)(
  'under %s, choices that are abandoned unused',
  (strategy) => {
    it.each([
      [10, 0],
      [1000, 0],
      [10, 3000],
    ])('cost an instance no call: %d, each held for %d ms', async (count, heldMs) => {
      const { call } = aBalancer({ a: {}, b: {} }, { strategy });
      await call(20, taking({ a: 1, b: 1 }));
      const abandon = (choice: Choice) => (clock.jump(heldMs), choice.abandoned());
      await call(count, abandon, { filter: ({ instanceId }) => instanceId === 'b' });
      expect(countOf('b', await call(200, taking({ a: 1, b: 1 })))).toBeGreaterThan(80);
    });
  },
);

describe('weight 0', () => {
  const WEIGHTED = { strategy: 'weighted' } as const;
  const fleet = { a: { zone: 'west' }, z: { zone: 'east', metadata: { weight: '0', version: '2' } } };

  it("gets no call though it is alone in the caller's zone", async () => {
    expect(await aBalancer(fleet, WEIGHTED, 'east').call(4, undefined, { key: 'k' })).toBe('aaaa');
  });

  it('gets no call while the others are set aside', async () => {
    expect(await aBalancer(fleet, WEIGHTED).call(6, failing('a'))).toBe('aaaaaa');
  });

  it('gets no retry, however the call passes over what it has tried', async () => {
    const { balancer, call } = aBalancer(fleet, WEIGHTED);
    const avoid = [(await balancer.choose('billing')).instance];
    expect(await call(1, undefined, { avoid })).toBe('a');
    await expect(call(1, undefined, { avoid, filter: (one) => !avoid.includes(one) })).rejects.toThrow(
      NoInstanceError,
    );
  });

  it('gets the calls that only it can take', async () => {
    const { call, change } = aBalancer(fleet, WEIGHTED);
    expect(await call(1, undefined, { metadata: { version: '2' } })).toBe('z');
    expect(await call(1, undefined, { filter: ({ zone }) => zone === 'east' })).toBe('z');
    change({ z: fleet.z });
    expect(await call(1)).toBe('z');
  });

  it('means nothing to another strategy', async () => {
    expect(await aBalancer(fleet, { strategy: 'round-robin' }).call(2)).toBe('az');
  });
});

describe('other strategies', () => {
  it('round robin takes turns', async () => {
    expect(await aBalancer({ a: {}, b: {}, c: {} }, { strategy: 'round-robin' }).call(7)).toBe('abcabca');
  });

  it('weights give exact shares, 0 none, and nonsense 1', async () => {
    const weights = {
      a: { metadata: { weight: '3' } },
      b: { metadata: { weight: 'heavy' } },
      c: { metadata: { weight: '0' } },
    };
    expect(await aBalancer(weights, { strategy: 'weighted' }).call(8)).toBe('aabaaaba');
    expect(await aBalancer({ c: weights.c }, { strategy: 'weighted' }).call(2)).toBe('cc');
  });

  it("a consistent hash spreads keys evenly, and moves only a departed instance's", async () => {
    const { call, change } = aBalancer({ a: {}, b: {}, c: {}, d: {} }, { strategy: 'consistent-hash' });
    const owners = () =>
      Promise.all(Array.from({ length: 2000 }, (_, user) => call(1, undefined, { key: `user-${user}` })));
    const before = await owners();
    change({ a: {}, b: {}, c: {} });
    const after = await owners();
    for (const id of 'abcd') expect(Math.abs(countOf(id, before.join('')) - 500)).toBeLessThan(75);
    expect(before.filter((owner, user) => owner !== 'd' && owner !== after[user])).toEqual([]);
  });

  it("a user's own applies to the service that it is set for", async () => {
    const options: BalancingOptions = {
      strategy: 'round-robin',
      services: { BILLING: { strategy: (candidates) => candidates.at(-1) } },
    };
    expect(await aBalancer({ a: {}, b: {} }, options).call(3)).toBe('bbb');
    await expect(aBalancer({ a: {} }, { strategy: () => undefined }).call(1)).rejects.toThrow(
      'must return one of its candidates',
    );
  });
});

describe('narrowing', () => {
  const ROUND_ROBIN = { strategy: 'round-robin' } as const;

  it('keeps to our zone until its instances fail or leave', async () => {
    const fleet = { a: { zone: 'east' }, b: { zone: 'west' } };
    const { call, change } = aBalancer(fleet, ROUND_ROBIN, 'east');
    expect(await call(3)).toBe('aaa');
    expect(await call(5, failing('a'))).toBe('aaabb');
    change({ b: fleet.b });
    expect(await call(1)).toBe('b');
    expect(await aBalancer(fleet, { ...ROUND_ROBIN, preferSameZone: false }, 'east').call(2)).toBe('ab');
  });

  it("selects by metadata, a call's over the service's, and names what it could not find", async () => {
    const { balancer, call } = aBalancer(
      { a: { metadata: { version: '1' } }, b: { metadata: { version: '2' } } },
      { metadata: { version: '1' } },
    );
    expect([await call(3), await call(3, undefined, { metadata: { version: '2' } })]).toEqual(['aaa', 'bbb']);
    await expect(call(1, undefined, { metadata: { version: '3' } })).rejects.toThrow(
      '"billing" has no instance that is UP with the metadata {"version":"3"}',
    );
    await expect(balancer.choose('nobody')).rejects.toBeInstanceOf(NoInstanceError);
  });

  it('sets one of two instances aside for a growing time, then takes it back', async () => {
    const { call } = aBalancer({ a: {}, b: {} }, ROUND_ROBIN);
    expect(await call(9, failing('a'))).toBe('abababbbb');
    for (const asideMs of [2000, 4000, 8000]) {
      clock.jump(asideMs - 1);
      expect(await call(2, failing('a'))).toBe('bb');
      clock.jump(1);
      expect(await call(3, failing('a'))).toBe('abb');
    }
    clock.jump(16_000);
    expect(await call(4)).toBe('abab');
  });

  it('never sets all aside, and counts failures that come together once', async () => {
    expect(await aBalancer({ a: {}, b: {} }, ROUND_ROBIN).call(10, failing('ab'))).toBe('ababababab');

    const { call } = aBalancer({ a: {}, b: {} }, ROUND_ROBIN);
    const open: Choice[] = [];
    await call(40, (choice) => void open.push(choice));
    open.forEach(failing('a'));
    clock.jump(2000);
    expect(await call(2)).toBe('ab');
  });
});

describe('what the balancer tells', () => {
  const IN_ORDER: BalancingOptions = { strategy: ([first]) => first, setAsideAfterFailures: 2 };

  function aWatchedBalancer(fleet: Fleet) {
    const parts = aBalancer(fleet, IN_ORDER);
    const told: string[] = [];
    parts.balancer.setAside.subscribe(({ instance, isSetAside, reason }) =>
      told.push(`${instance.instanceId} ${isSetAside ? 'out' : 'in'}: ${reason}`),
    );
    return { ...parts, told };
  }

  it('is one set-aside and one return, however many trials fail between', async () => {
    const { call, told } = aWatchedBalancer({ a: {}, b: {} });
    expect(await call(3, failing('a'))).toBe('aab');
    clock.jump(2000);
    expect(await call(2, failing('a'))).toBe('ab');
    expect(told).toEqual(['a out: failed']);
    clock.jump(4000);
    await call(2);
    expect(told).toEqual(['a out: failed', 'a in: answered']);
  });

  it.each<Fleet>([{ b: {} }, {}])(
    'ends a set-aside when the list becomes %j, and is then silent',
    async (rest) => {
      const { balancer, call, change, told } = aWatchedBalancer({ a: {}, b: {} });
      const late = await balancer.choose('billing');
      await call(2, failing('a'));
      change(rest);
      await balancer.inspect();
      late.succeeded();
      expect(told).toEqual(['a out: failed', 'a in: unlisted']);
    },
  );

  it('never has an error for a reason, though an app hands `failed` one', async () => {
    const { call, told } = aWatchedBalancer({ a: {} });
    await call(2, (choice) => (choice.failed as Function)(new Error('A secret')));
    expect(told).toEqual(['a out: failed']);
  });

  it("gives each instance's standing and ratings, for the list as it is now", async () => {
    const stable = (zone: string) => ({ metadata: { track: 'stable', zone } });
    const fleet = { a: stable('east'), b: stable('east'), c: stable('west'), d: {} };
    const { balancer, call, change } = aBalancer(
      fleet,
      { ...IN_ORDER, metadata: { track: 'stable' } },
      'east',
    );
    const standings = async () => (await balancer.inspect('Billing')).map(({ standing }) => standing);
    expect(await balancer.inspect()).toEqual([]);
    expect(await standings()).toEqual(['in-rotation', 'in-rotation', 'other-zone', 'excluded']);

    await call(2, failing('a'));
    await call(2, taking({ b: 7 }));
    await balancer.choose('billing');
    expect((await balancer.inspect()).slice(0, 2)).toMatchObject([
      { service: 'billing', standing: 'set-aside', callsInFlight: 0, successRate: expect.closeTo(0.81) },
      { standing: 'in-rotation', callsInFlight: 1, successRate: 1, latencyMs: 7 },
    ]);
    change({ a: fleet.a, c: fleet.c });
    expect(await standings()).toEqual(['set-aside', 'in-rotation']);
  });

  it('is logged in at most ten lines a minute for each service, and the rest is counted', async () => {
    const logger = recordingLogger();
    Logger.overrideLogger(logger);
    const { balancer, call } = aBalancer({ a: {} }, IN_ORDER);
    Reflect.construct(SetAsideLog, [clock, balancer]);
    const flap = async () => [await call(2, failing('a')), await call(1)];
    for (let round = 0; round < 8; round++) await flap();
    expect(logger.lines).toHaveLength(10);
    expect(clock.pending).toEqual([{ inMs: 60_000, ref: false }]);
    await clock.advance(60_000);
    await flap();
    expect(logger.lines.slice(10)).toEqual([
      `warn: Of the last minute's set-asides and returns in "billing", 6 went unlogged`,
      'warn: The instance "a" of "billing" is set aside, as its calls fail',
      'log: The instance "a" of "billing" answers again, and is back in rotation',
    ]);
  });
});
