// A longer run: SIM_SEEDS=10000 npm run jest -- simulation. To replay one seed: SIM_FROM=1234 SIM_SEEDS=1
import { expect, it } from '@jest/globals';
import { runPresenceScenario } from './presence-scenario.js';

const FROM = Number(process.env.SIM_FROM ?? 0);
const SEEDS = Number(process.env.SIM_SEEDS ?? 150);

it(
  'through crashes, freezes, restarts and lost connections, the healthy stay listed and the dead are noticed',
  async () => {
    const failures = [];
    for (let seed = FROM; seed < FROM + SEEDS; seed++) {
      const { broken, story } = await runPresenceScenario(seed);
      if (broken.length > 0) failures.push({ seed, broken: broken[0], story: story.join('; ') });
    }
    expect({ count: failures.length, first: failures.slice(0, 3) }).toEqual({ count: 0, first: [] });
  },
  60_000 + SEEDS * 1000,
);

it('does not suspect a holder whose new node freezes just after it has moved there', async () => {
  expect((await runPresenceScenario(5754)).broken).toEqual([]);
});
