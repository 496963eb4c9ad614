import { expect, it } from '@jest/globals';
import { runPresenceScenario } from './presence-scenario.js';
import { chosenSeeds, firstFailure } from './seeds.js';

const SEEDS = chosenSeeds(150);

it(
  'through crashes, freezes, restarts and lost connections, the healthy stay listed and the dead are noticed',
  async () => expect(await firstFailure(runPresenceScenario, SEEDS)).toBeUndefined(),
  SEEDS.timeoutMs,
);

it('does not suspect a holder whose new node freezes just after it has moved there', async () => {
  expect((await runPresenceScenario(5754)).broken).toEqual([]);
});
