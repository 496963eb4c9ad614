import { expect, it } from '@jest/globals';
import { onCleanup } from '../support/cleanup.js';
import { ROOT, startProgram } from '../support/processes.js';

it('the demo calls both providers, and Ctrl-C stops all of it', async () => {
  const demo = startProgram(process.execPath, ['examples/dist/demo.js'], { cwd: ROOT, detached: true });
  const group = -demo.child.pid!;
  onCleanup(() => demo.child.exitCode ?? process.kill(group, 'SIGKILL'));
  await demo.printed(/came from billing-1/, 40_000);
  await demo.printed(/came from billing-2/);

  process.kill(group, 'SIGINT');
  expect(await demo.ended).toEqual({ code: 0, signal: null });
  expect(demo.stdout.match(/cancelled/g)).toHaveLength(3);
  expect(() => process.kill(group, 0)).toThrow(/ESRCH/);
});
