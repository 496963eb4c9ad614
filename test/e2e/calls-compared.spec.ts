import { it } from '@jest/globals';
import { expectAlike } from '../support/comparison.js';
import { ROOT, run } from '../support/processes.js';

it('a call by name comes out as a call by address does, and loading the client defines no global', async () => {
  expectAlike(await run(process.execPath, ['test/differential/compare.mjs'], { cwd: ROOT }));
}, 120_000);
