// The rollout, with the command's defaults unless a test names a flag, on 1,000 seeded canaries of each kind.
// To see the figures in docs/rollouts.md: SIM_REPORT=1 npm run jest -- canaries
import { afterAll, expect, it, jest } from '@jest/globals';
import { CanaryWorld, type Setting } from './canary-world.js';

const CANARIES = 1000;
const report: string[] = [];

jest.setTimeout(180_000);

afterAll(() => {
  if (process.env.SIM_REPORT) process.stdout.write(`${report.join('\n')}\n`);
});

async function simulate(setting: Setting, prepare?: (world: CanaryWorld) => unknown) {
  const tally = { promoted: 0, worse: 0, atFirstStep: 0, undecided: 0 };
  const [seconds, failed]: number[][] = [[], []];
  for (let seed = 0; seed < CANARIES; seed++) {
    const world = new CanaryWorld({ ...setting, seed });
    prepare?.(world);
    const ending = await world.roll();
    tally[ending.outcome as keyof typeof tally] += 1;
    if (ending.outcome === 'worse' && ending.evidence.percent === 5) tally.atFirstStep += 1;
    seconds!.push(world.seconds);
    failed!.push(world.truth.failed);
  }
  const median = (values: number[]) => values.sort((left, right) => left - right)[CANARIES / 2];
  const medians = { seconds: median(seconds!), failed: median(failed!) };
  report.push(`${expect.getState().currentTestName}: ${JSON.stringify({ ...tally, medians })}`);
  return tally;
}

it.each([
  [0, 100],
  [1, 100],
  [20, 100],
  [5, 20],
  [0.1, 300],
])(
  'an equal canary is seldom taken back, with %d%% failing of %d calls a second',
  async (percent, callsPerSecond) => {
    const { worse, promoted } = await simulate({ callsPerSecond, rest: { failureRate: percent / 100 } });
    expect(worse).toBeLessThan(20);
    expect(promoted).toBeGreaterThan(900);
  },
);

it('an equal canary is seldom taken back when times vary widely, and both sides have an outage', async () => {
  const { worse, promoted } = await simulate({ rest: { spread: 1.2, stallRate: 0.05 } }, (world) => {
    const failAll = (rate: number) => () => (world.rest.failureRate = world.canary.failureRate = rate);
    world.at(40, failAll(0.5)).at(55, failAll(0));
  });
  expect(worse).toBeLessThan(20);
  expect(promoted).toBeGreaterThan(900);
});

it('a canary that is ten times as slow for its first 25 s is seldom taken back', async () => {
  const { worse, promoted } = await simulate({ canary: { medianMs: 200 } }, (world) =>
    world.at(25, () => (world.canary.medianMs = 20)),
  );
  expect(worse).toBeLessThan(20);
  expect(promoted).toBeGreaterThan(900);
});

it.each([20, 100, 300])(
  'one that fails 10%% against 1%% is never promoted, and is caught at the first step, at %d calls a second',
  async (callsPerSecond) => {
    const setting = { callsPerSecond, rest: { failureRate: 0.01 }, canary: { failureRate: 0.1 } };
    const { promoted, atFirstStep } = await simulate(setting);
    expect(promoted).toBe(0);
    expect(atFirstStep).toBeGreaterThanOrEqual(950);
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
  const { promoted, atFirstStep } = await simulate(setting);
  expect(promoted).toBe(0);
  expect(atFirstStep).toBeGreaterThanOrEqual(950);
});

it('an equal canary of a quiet service, with a call a second, is not promoted, and seldom taken back', async () => {
  const { worse, promoted } = await simulate({
    callsPerSecond: 1,
    rest: { failureRate: 0.01 },
    flags: { maxWait: '5m' },
  });
  expect(worse).toBeLessThan(20);
  expect(promoted).toBe(0);
});
