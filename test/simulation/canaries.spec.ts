// The rollout, with the command's defaults unless a test names a flag, on seeded canaries of each kind.
// To see the figures in docs/reference/rollouts.md: SIM_REPORT=1 npm run jest -- canaries
import { afterAll, expect, it, jest } from '@jest/globals';
import { CanaryWorld, type Setting } from './canary-world.js';

/** The kinds that the rollout's promises name always get all of these, and the further kinds only for the report. */
const ALL = 1000;
const SOME = process.env.SIM_REPORT ? ALL : 100;
const report: string[] = [];

jest.setTimeout(180_000);

afterAll(() => {
  if (process.env.SIM_REPORT) process.stdout.write(`${report.join('\n')}\n`);
});

/** Gives the share of the canaries that has each ending. */
async function simulate(canaries: number, setting: Setting, prepare?: (world: CanaryWorld) => unknown) {
  const tally = { promoted: 0, worse: 0, atFirstStep: 0, undecided: 0 };
  const [seconds, failed]: number[][] = [[], []];
  for (let seed = 0; seed < canaries; seed++) {
    const world = new CanaryWorld({ ...setting, seed });
    prepare?.(world);
    const ending = await world.roll();
    tally[ending.outcome as keyof typeof tally] += 1;
    if (ending.outcome === 'worse' && ending.evidence.percent === 5) tally.atFirstStep += 1;
    seconds!.push(world.seconds);
    failed!.push(world.truth.failed);
  }
  const median = (values: number[]) => values.sort((left, right) => left - right)[canaries / 2];
  const medians = { seconds: median(seconds!), failed: median(failed!) };
  report.push(`${expect.getState().currentTestName}: ${JSON.stringify({ ...tally, medians })}`);
  const { promoted, worse, atFirstStep } = tally;
  return { promoted: promoted / canaries, worse: worse / canaries, atFirstStep: atFirstStep / canaries };
}

it.each([
  [0, 100, ALL],
  [1, 100, ALL],
  [20, 100, SOME],
  [5, 20, SOME],
  [0.1, 300, SOME],
])(
  'an equal canary is seldom taken back, with %d%% failing of %d calls a second',
  async (percent, callsPerSecond, canaries) => {
    const setting = { callsPerSecond, rest: { failureRate: percent / 100 } };
    const { worse, promoted } = await simulate(canaries, setting);
    expect(worse).toBeLessThan(0.02);
    expect(promoted).toBeGreaterThan(0.9);
  },
);

it('an equal canary is seldom taken back when times vary widely, and both sides have an outage', async () => {
  const { worse, promoted } = await simulate(SOME, { rest: { spread: 1.2, stallRate: 0.05 } }, (world) => {
    const failAll = (rate: number) => () => (world.rest.failureRate = world.canary.failureRate = rate);
    world.at(40, failAll(0.5)).at(55, failAll(0));
  });
  expect(worse).toBeLessThan(0.02);
  expect(promoted).toBeGreaterThan(0.9);
});

it('a canary that is ten times as slow for its first 25 s is seldom taken back', async () => {
  const { worse, promoted } = await simulate(SOME, { canary: { medianMs: 200 } }, (world) =>
    world.at(25, () => (world.canary.medianMs = 20)),
  );
  expect(worse).toBeLessThan(0.02);
  expect(promoted).toBeGreaterThan(0.9);
});

it.each([20, 100, 300])(
  'one that fails 10%% against 1%% is never promoted, and is caught at the first step, at %d calls a second',
  async (callsPerSecond) => {
    const setting = { callsPerSecond, rest: { failureRate: 0.01 }, canary: { failureRate: 0.1 } };
    const { promoted, atFirstStep } = await simulate(ALL, setting);
    expect(promoted).toBe(0);
    expect(atFirstStep).toBeGreaterThanOrEqual(0.95);
  },
);

it.each<[string, Setting]>([
  ['fails 3% against 1%', { rest: { failureRate: 0.01 }, canary: { failureRate: 0.03 } }],
  ['takes twice as long', { canary: { medianMs: 40 } }],
  ['stalls on a tenth of its calls', { canary: { stallRate: 0.1 } }],
  [
    'is dead, and gets a trial call in 10 s',
    { rest: { failureRate: 0.01 }, canary: { failureRate: 1, trialsPerSecond: 0.1 } },
  ],
])('one that %s is never promoted', async (_, setting) => {
  const { promoted, atFirstStep } = await simulate(SOME, setting);
  expect(promoted).toBe(0);
  expect(atFirstStep).toBeGreaterThanOrEqual(0.95);
});

it('an equal canary of a quiet service, with a call a second, is not promoted, and seldom taken back', async () => {
  const { worse, promoted } = await simulate(SOME, {
    callsPerSecond: 1,
    rest: { failureRate: 0.01 },
    flags: { maxWait: '5m' },
  });
  expect(worse).toBeLessThan(0.02);
  expect(promoted).toBe(0);
});
