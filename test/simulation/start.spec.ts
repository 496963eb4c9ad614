import { expect, it } from '@jest/globals';
import { runStartScenario } from './start-scenario.js';
import { chosenSeeds, firstFailure } from './seeds.js';

const SEEDS = chosenSeeds(60);

it(
  'through failed look-ups and copies, no node serves a partial registry as whole, and each opens and completes its copy',
  async () => expect(await firstFailure(runStartScenario, SEEDS)).toBeUndefined(),
  SEEDS.timeoutMs,
);

it("has a starting peer's part, though the last request for it goes astray", async () => {
  expect(await firstFailure(runStartScenario, { from: 760 })).toBeUndefined();
});
