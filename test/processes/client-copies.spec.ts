import { describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { ROOT, startProgram } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';

async function twoCopies(ending: string) {
  const { url, wire } = await aRegistry();
  const args = ['test/e2e/fixtures/two-copies-app.js', url, ending, 'import', 'require'];
  const program = startProgram(process.execPath, args, { cwd: ROOT });
  await program.printed(/ready/);
  expect(await wire.instances()).toHaveLength(2);
  return { program, wire };
}

describe('an ESM and a CommonJS copy of the client in one process', () => {
  it.each([
    ['no hooks', 'SIGTERM', 'ready\n'],
    ['no hooks', 'SIGINT', 'ready\n'],
    ['hooks on one', 'SIGTERM', 'ready\n'],
    ['signal-exit', 'SIGTERM', 'ready\nexit handler ran\n'],
  ] as const)('with %s both leave on %s, and then the process ends', async (ending, signal, output) => {
    const { program, wire } = await twoCopies(ending);
    program.child.kill(signal);
    await eventually(() => expect(program.child.signalCode).toBe(signal));
    await program.ended;
    expect({ listed: await wire.instances(), output: program.output }).toEqual({ listed: [], output });
  });

  it("leave the ending to the app's own listener, which hears the signal once", async () => {
    const { program, wire } = await twoCopies('own listener');
    program.child.kill('SIGTERM');
    await eventually(async () => expect(await wire.instances()).toEqual([]));
    program.child.stdin.write('exit');
    expect(await program.ended).toEqual({ code: 7, signal: null });
    expect(program.output).toBe('ready\nown listener ran\n');
  });
});
