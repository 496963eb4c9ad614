import { expect, it } from '@jest/globals';
import { onCleanup } from '../support/cleanup.js';
import { ROOT, startProgram } from '../support/processes.js';

it('the demo calls both providers, replaces them with no failed call, times a crash, and Ctrl-C stops all of it', async () => {
  const demo = startProgram(process.execPath, ['examples/dist/demo.js'], { cwd: ROOT, detached: true });
  const group = -demo.child.pid!;
  onCleanup(() => demo.child.exitCode ?? process.kill(group, 'SIGKILL'));
  await demo.printed(/billing-a-v1: \d+, billing-b-v1: \d+/, 40_000);
  const [, failed] = await demo.printed(
    /The deploy is done[^]*billing-a-v2: \d+, billing-b-v2: \d+ .*, (\d+) failed/,
    40_000,
  );
  expect(failed).toBe('0');

  const [, seconds] = await demo.printed(
    /kill -9[^]*billing-a-v2 is gone\nThe caller noticed the crash after ([\d.]+) s[^]*\] billing-b-v2: \d+ \(/,
  );
  // Its lease would have taken a minute at least.
  expect(Number(seconds)).toBeLessThan(10);

  process.kill(group, 'SIGINT');
  expect(await demo.ended).toEqual({ code: 0, signal: null });
  expect(demo.stdout.match(/cancelled/g)).toHaveLength(4);
  expect(() => process.kill(group, 0)).toThrow(/ESRCH/);
});
