import { describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { aRegistry } from '../support/registry.js';
import { BOTH_WAYS } from './support/builds.js';

describe.each(BOTH_WAYS)('clients of $first.name and $second.name in one process', ({ first, second }) => {
  it.each([{ drains: [0, 300] }, { drains: [300, 0] }])(
    'both leave on SIGTERM, with drains of $drains, and then the process ends',
    async ({ drains }) => {
      const { url, wire } = await aRegistry();
      const program = await first.startProgram('two-versions.js', { url, drains, next: second.app });
      await program.printed(/ready/, 40_000);
      expect(await wire.instances()).toHaveLength(2);
      program.child.kill('SIGTERM');
      await eventually(() => expect(program.child.signalCode).toBe('SIGTERM'));
      expect(await wire.instances()).toEqual([]);
    },
  );
});
