import { expect, it } from '@jest/globals';
import { runScenario } from './scenario.js';
import { chosenSeeds, firstFailure } from './seeds.js';
import { withoutRepair } from './simulated-cluster.js';

const SEEDS = chosenSeeds(200);

it(
  'through partitions, loss, delay, duplication, crashes and skew, no node evicts who renews with it, and all end equal with no cancelled instance',
  async () => expect(await firstFailure(runScenario, SEEDS)).toBeUndefined(),
  SEEDS.timeoutMs,
);

it('keeps the order of writes when a node restarts in a partition, with its wall clock far ahead', async () => {
  expect(await firstFailure(runScenario, { from: 4534 })).toBeUndefined();
});

it('fails when repair is switched off, in the same way each time', async () => {
  const failure = await withoutRepair(() => firstFailure(runScenario, { from: 0, count: 200 }));
  expect(failure?.broken[0]).toMatch(/the nodes differ/);
  expect(await withoutRepair(() => firstFailure(runScenario, { from: failure!.seed }))).toEqual(failure);
});
