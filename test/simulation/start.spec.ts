// A longer run: SIM_SEEDS=10000 npm run jest -- simulation. To replay one seed: SIM_FROM=1234 SIM_SEEDS=1
import { expect, it } from '@jest/globals';
import { runStartScenario } from './start-scenario.js';

const FROM = Number(process.env.SIM_FROM ?? 0);
const SEEDS = Number(process.env.SIM_SEEDS ?? 60);

async function firstFailure() {
  for (let seed = FROM; seed < FROM + SEEDS; seed++) {
    const { broken, story } = await runStartScenario(seed);
    if (broken.length > 0) return { seed, broken, story: story.join('; ') };
  }
  return undefined;
}

it(
  'through failed look-ups and copies, no node serves a partial registry as whole, and each opens and completes its copy',
  async () => expect(await firstFailure()).toBeUndefined(),
  60_000 + SEEDS * 1000,
);
