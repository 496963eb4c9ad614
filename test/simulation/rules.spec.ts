import { afterEach, expect, it, jest } from '@jest/globals';
import { DrainReconciler } from '../../apps/registry-server/src/drains/drain-reconciler.js';
import { rulesScenario } from './rules-scenario.js';
import { chosenSeeds, firstFailure } from './seeds.js';

const SEEDS = chosenSeeds(8);

afterEach(() => void jest.restoreAllMocks());

it.each(['peers', 'redis'] as const)(
  'on %s, what operators decide holds through partitions, skewed clocks, long absences and a kill between any two writes',
  async (backEnd) => expect(await firstFailure(rulesScenario(backEnd), SEEDS)).toBeUndefined(),
  SEEDS.timeoutMs,
);

it('fails when a starting node does not reconcile', async () => {
  jest.spyOn(DrainReconciler.prototype, 'start').mockImplementation(() => {});
  const failure = await firstFailure(rulesScenario('peers'), { from: 0, count: 200 });
  expect(failure?.broken.join()).toMatch(/instance/);
  expect(await firstFailure(rulesScenario('peers'), { from: failure!.seed })).toEqual(failure);
});
