import { describe, expect, it } from '@jest/globals';
import { RegistryError } from '@rookery/protocol';
import { CANARY, CanaryWorld } from '../../../../test/simulation/canary-world.js';
import type { RuleAccess } from './rollout-types.js';

const BAD = { failureRate: 0.3 };
const at = (percent: number) => ({ split: [{ metadata: CANARY, percent }] });
const looksOf = ({ events }: CanaryWorld) => events.filter((event) => event.event === 'look');
const down = (status?: number) => Promise.reject(new RegistryError('The registry is down', status));

/** The world's registry, with some of its requests replaced. */
function through(world: CanaryWorld, faults: Partial<RuleAccess>): RuleAccess {
  return { read: (seconds) => world.read(seconds), write: (...args) => world.write(...args), ...faults };
}

describe('a good group', () => {
  it('gets nothing until it is there, then each step for its least time, and leaves no rule', async () => {
    const world = new CanaryWorld({ callsPerSecond: 1000, canary: { instances: 0 } });
    const shares: unknown[] = [];
    for (const second of [99, 159, 219, 279]) world.at(second, () => shares.push(world.percent));
    world.at(100, () => (world.canary.instances = 1));
    expect(await world.roll()).toEqual({ outcome: 'promoted', percent: null });
    expect(shares).toEqual([0, 5, 25, 50]);
    expect([world.rule, world.seconds]).toEqual([null, 280]);
  });

  it('leaves the other groups and the warm-up as they are, also those that are set meanwhile', async () => {
    const [old, beta] = [
      { metadata: { version: '0' }, percent: 0 },
      { metadata: { tier: 'b' }, percent: 10, lane: 'b' },
    ];
    const world = new CanaryWorld({ rule: { split: [old], warmUpSeconds: 20 } });
    world.at(30, () => world.setRule({ ...world.rule, split: [...world.rule!.split!, beta] }, 'ann'));
    expect(await world.roll()).toMatchObject({ outcome: 'promoted' });
    expect(world.rule).toMatchObject({ split: [old, beta], warmUpSeconds: 20 });
  });

  it('may be slower by a time that nobody would notice', async () => {
    const world = new CanaryWorld({ callsPerSecond: 2000, rest: { medianMs: 1 }, canary: { medianMs: 3 } });
    expect(await world.roll()).toMatchObject({ outcome: 'promoted' });
  });

  it("is not slow for mending the rest's quick failures", async () => {
    const world = new CanaryWorld({ rest: { failureRate: 0.7 }, canary: { failureRate: 0 } });
    expect(await world.roll()).toMatchObject({ outcome: 'promoted' });
  });

  it('may get a cold instance in the middle of a step', async () => {
    const world = new CanaryWorld({ callsPerSecond: 1000 })
      .at(42, () => Object.assign(world.canary, { instances: 2, medianMs: 200 }))
      .at(70, () => (world.canary.medianMs = 20));
    expect(await world.roll()).toMatchObject({ outcome: 'promoted' });
  });

  it("may be cold for as long as the rule's warm-up", async () => {
    const world = new CanaryWorld({ canary: { medianMs: 200 }, rule: { warmUpSeconds: 120 } });
    world.at(120, () => (world.canary.medianMs = 20));
    expect(await world.roll()).toMatchObject({ outcome: 'promoted' });
  });
});

describe('a bad group', () => {
  it('goes back to 0% before the step is over, with the count of the calls that it failed', async () => {
    const world = new CanaryWorld({ canary: BAD });
    const ending = await world.roll();
    expect(ending).toMatchObject({ outcome: 'worse', percent: 0, total: world.truth });
    expect(world.written).toEqual([0, 5, 0]);
    expect(world.seconds).toBeLessThan(30);
  });

  it('is caught at a later step if it fails only under load, and its total has all steps', async () => {
    const world = new CanaryWorld({ callsPerSecond: 1000 });
    world.at(70, () => (world.canary.failureRate = 0.1));
    expect(await world.roll()).toMatchObject({
      outcome: 'worse',
      evidence: { percent: 25 },
      total: world.truth,
    });
  });

  it('is caught if it crashes on its first calls', async () => {
    const world = new CanaryWorld({ canary: { failureRate: 1 } }).at(1, () => (world.canary.instances = 0));
    expect(await world.roll()).toMatchObject({ outcome: 'worse', percent: 0 });
  });

  it('is judged by the tolerances that are given', async () => {
    const setting = { callsPerSecond: 1000, canary: { failureRate: 0.002, medianMs: 60 } };
    const worseIn = async (flags: object) => {
      const ending = await new CanaryWorld({ ...setting, flags }).roll();
      return (
        ending.outcome === 'worse' && ending.evidence.findings.find((f) => f.verdict === 'worse')!.measure
      );
    };
    expect(await worseIn({})).toBe('latency');
    expect(await worseIn({ latencyTolerance: '200ms' })).toBe(false);
    expect(await worseIn({ latencyTolerance: '200ms', failureTolerance: '0.05%' })).toBe('failures');
  });
});

describe('with nothing to judge by, the share stays', () => {
  it.each<[string, string, (world: CanaryWorld) => unknown]>([
    ['the group gets no calls', 'calls', (world) => (world.canary.trialsPerSecond = 0)],
    [
      'both sides fail every call',
      'calls',
      (world) => (world.canary.failureRate = world.rest.failureRate = 1),
    ],
    [
      'the group vanishes after enough good calls',
      'group',
      (world) => world.at(55, () => (world.canary.instances = 0)),
    ],
    ['the rest vanishes', 'rest', (world) => world.at(55, () => (world.rest.instances = 0))],
    ["the node's counts are partial", 'counts', (world) => world.at(55, () => (world.isPartial = true))],
  ])('when %s', async (_, awaited, prepare) => {
    const world = new CanaryWorld({ callsPerSecond: 1000, flags: { maxWait: '2m' } });
    prepare(world);
    expect(await world.roll()).toEqual({ outcome: 'undecided', awaited, percent: 5 });
    expect([world.written, world.seconds]).toEqual([[0, 5], 180]);
  });

  it('at 0%, when the group never comes', async () => {
    const world = new CanaryWorld({ canary: { instances: 0 }, flags: { maxWait: '2m' } });
    expect(await world.roll()).toEqual({ outcome: 'undecided', awaited: 'group', percent: 0 });
    expect(world.seconds).toBe(120);
  });

  it.each([
    [{ split: [{ metadata: { tier: 'b' }, percent: 50 }] }, 50],
    [at(100), 100],
  ])('when a step would leave the rest no calls', async (rule, percent) => {
    const world = new CanaryWorld({ rule });
    expect(await world.roll()).toMatchObject({
      outcome: 'failed',
      problem: expect.stringContaining(`At ${percent}%`),
    });
    expect(world.written).toEqual([]);
  });
});

it('takes no step that leaves the rest no calls because another group has grown meanwhile', async () => {
  const world = new CanaryWorld({ callsPerSecond: 1000 });
  const other = { metadata: { version: '3' }, percent: 50 };
  world.at(30, () => world.setRule({ split: [...world.rule!.split!, other] }, 'another rollout'));
  expect(await world.roll()).toMatchObject({
    outcome: 'failed',
    percent: 25,
    problem: expect.stringContaining('At 50%'),
  });
});

describe('the calls that a step is judged by', () => {
  it.each([5, 60, 300])(
    'are none twice and few left out, over hours with reports every %d s',
    async (intervalSeconds) => {
      const flags = { maxWait: '3h', failureTolerance: '0.01' };
      const world = new CanaryWorld({ callsPerSecond: 20, intervalSeconds, flags });
      expect(await world.roll()).toMatchObject({ outcome: 'undecided' });
      const share = looksOf(world).at(-1)!.group.count / world.truth.count;
      expect(share).toBeLessThanOrEqual(1);
      expect(share).toBeGreaterThan(intervalSeconds === 5 ? 0.95 : 0.4);
    },
  );

  it.each([5, 60])('were all made at its share, with reports every %d s', async (intervalSeconds) => {
    const world = new CanaryWorld({ callsPerSecond: 1000, intervalSeconds });
    await world.roll();
    const looks = looksOf(world).filter(({ percent, group }) => percent > 5 && group.count > 0);
    expect(looks.length).toBeGreaterThan(1);
    for (const { percent, group, rest } of looks)
      expect((100 * group.count) / (group.count + rest.count)).toBe(percent);
  });

  it('leave out the time in which the group was alone and overloaded', async () => {
    const world = new CanaryWorld()
      .at(12, () => ((world.rest.instances = 0), (world.canary.failureRate = 0.5)))
      .at(40, () => ((world.rest.instances = 3), (world.canary.failureRate = 0)));
    expect(await world.roll()).toMatchObject({ outcome: 'promoted' });
  });
});

describe('running it again', () => {
  it('goes on from the share that it finds', async () => {
    const world = new CanaryWorld({ rule: at(30) });
    expect(await world.roll()).toMatchObject({ outcome: 'promoted' });
    expect(world.written).toEqual([50, null]);
    expect(world.events[0]).toEqual({ event: 'step', percent: 30, step: 1, steps: 2, isResumed: true });
  });

  it('counts the failures at that share while nobody watched', async () => {
    const world = new CanaryWorld({ rule: at(5), canary: BAD });
    await world.clock.sleep(120_000);
    world.canary.trialsPerSecond = 0;
    expect(await world.roll()).toMatchObject({ outcome: 'worse', percent: 0 });
  });
});

describe('an interruption', () => {
  it('takes the share back at once', async () => {
    const world = new CanaryWorld({ rule: at(25) }).at(7, () => world.interruption.abort());
    expect(await world.roll()).toEqual({ outcome: 'interrupted', percent: 0 });
    expect([world.percent, world.seconds]).toEqual([0, 7]);
  });

  it('leaves the share if only the group is left to take the calls', async () => {
    const world = new CanaryWorld()
      .at(3, () => (world.rest.instances = 0))
      .at(7, () => world.interruption.abort());
    expect(await world.roll()).toMatchObject({
      percent: 5,
      problem: expect.stringContaining('No other instance'),
    });
  });

  it('gives an unreachable registry ten seconds', async () => {
    const world = new CanaryWorld().at(30, () => world.interruption.abort());
    const ending = await world.roll(
      through(world, { read: (s) => (world.seconds > 9 ? down() : world.read(s)) }),
    );
    expect(ending).toEqual({ outcome: 'interrupted', percent: 5, problem: 'The registry is down' });
    expect(world.seconds).toBe(40);
  });

  it('takes back a raise that is still on its way', async () => {
    const world = new CanaryWorld();
    let arrive = async () => true;
    const write: RuleAccess['write'] = (before, percent) => {
      if (percent !== 5) return world.write(before, percent);
      arrive = () => world.write(before, percent);
      world.interruption.abort();
      return down();
    };
    expect(await world.roll(through(world, { write }))).toEqual({ outcome: 'interrupted', percent: 0 });
    expect([await arrive(), world.percent]).toEqual([false, 0]);
  });
});

describe('another operator', () => {
  it.each([0, 2, 80, null])(
    'who sets the share to %s stops the rollout, which writes no more',
    async (percent) => {
      const world = new CanaryWorld().at(20, () => world.setShare(percent, 'ann'));
      expect(await world.roll()).toEqual({
        outcome: 'overruled',
        by: percent === null ? null : 'ann',
        percent,
      });
      expect(world.written).toEqual([0, 5]);
    },
  );

  it.each([
    ['before a raise arrives', false],
    ['after a raise whose answer is lost', true],
  ])('who takes the share back %s is not overwritten', async (_, hasArrived) => {
    const world = new CanaryWorld({ rule: at(5) });
    const write: RuleAccess['write'] = async (before, percent) => {
      if (hasArrived) await world.write(before, percent);
      world.setShare(hasArrived ? 5 : 0, 'ann');
      return hasArrived ? down() : world.write(before, percent);
    };
    expect(await world.roll(through(world, { write }))).toMatchObject({ outcome: 'overruled', by: 'ann' });
    expect(world.written).toEqual(hasArrived ? [25] : []);
  });

  it('is not suspected because one answer is from a node that lags', async () => {
    const world = new CanaryWorld();
    const read: RuleAccess['read'] = async (seconds) => (world.seconds === 10 ? null : world.read(seconds));
    expect(await world.roll(through(world, { read }))).toMatchObject({ outcome: 'promoted' });
  });
});

describe('the registry', () => {
  it('may be away for a while, and may lose the answer to every write', async () => {
    const world = new CanaryWorld();
    const access = through(world, {
      read: (seconds) => (world.seconds > 20 && world.seconds < 200 ? down(503) : world.read(seconds)),
      write: (before, percent) => world.write(before, percent).then(() => down()),
    });
    expect(await world.roll(access)).toEqual({ outcome: 'promoted', percent: null });
    expect(world.written).toEqual([0, 5, 25, 50, null]);
  });

  it('is asked again and again to take a bad group back', async () => {
    const world = new CanaryWorld({ rule: at(25), canary: BAD });
    const write: RuleAccess['write'] = (...args) => (world.seconds < 300 ? down() : world.write(...args));
    expect(await world.roll(through(world, { write }))).toMatchObject({ outcome: 'worse', percent: 0 });
  });

  it('that never answers the way back leaves the share in doubt', async () => {
    const world = new CanaryWorld({ rule: at(25), canary: BAD });
    expect(await world.roll(through(world, { write: () => down() }))).toMatchObject({
      outcome: 'worse',
      percent: 25,
      unconfirmedPercent: 0,
      problem: 'The registry is down',
    });
  });

  it('is not asked again when it refuses', async () => {
    const world = new CanaryWorld();
    const ending = await world.roll(through(world, { write: () => down(403) }));
    expect([ending, world.seconds]).toEqual([
      { outcome: 'failed', percent: null, problem: 'The registry is down' },
      0,
    ]);
  });
});
