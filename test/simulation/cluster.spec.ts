// A longer run: SIM_SEEDS=10000 npm run jest -- simulation. To replay one seed: SIM_FROM=1234 SIM_SEEDS=1
import { expect, it } from '@jest/globals';
import { runScenario } from './scenario.js';
import { withoutRepair } from './simulated-cluster.js';

const FROM = Number(process.env.SIM_FROM ?? 0);
const SEEDS = Number(process.env.SIM_SEEDS ?? 200);

async function firstFailure(from: number, count: number) {
  for (let seed = from; seed < from + count; seed++) {
    const { broken, story } = await runScenario(seed);
    if (broken.length > 0) return { seed, broken, story: story.join('; ') };
  }
  return undefined;
}

it(
  'through partitions, loss, delay, duplication, crashes and skew, no node evicts who renews with it, and all end equal with no cancelled instance',
  async () => expect(await firstFailure(FROM, SEEDS)).toBeUndefined(),
  60_000 + SEEDS * 1000,
);

it('keeps the order of writes when a node restarts in a partition, with its wall clock far ahead', async () => {
  expect(await firstFailure(4534, 1)).toBeUndefined();
});

it('fails when repair is switched off, in the same way each time', async () => {
  const failure = await withoutRepair(() => firstFailure(0, 200));
  expect(failure?.broken[0]).toMatch(/the nodes differ/);
  expect(await withoutRepair(() => firstFailure(failure!.seed, 1))).toEqual(failure);
});
