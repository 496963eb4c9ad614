import { beforeAll, it } from '@jest/globals';
import { systemClock } from '@rookery/support';

const AT_ONCE = 5;
const TIMEOUT_MS = 60_000;

export type Test = (name: string, run: () => Promise<void>) => void;

/**
 * Returns an `it` for a file whose tests mostly wait on real timers. They run a few at a time before the first test,
 * even under `-t`, and each test then reports its own outcome. What they start is cleaned up when the file ends.
 * Jest's `it.concurrent` cannot do this: once one of its tests has ended, it refuses the `import()` of the others.
 */
export function sideBySide(): Test {
  const waiting: (() => Promise<unknown>)[] = [];
  const work = async () => {
    for (let start = waiting.shift(); start; start = waiting.shift()) await start().catch(() => {});
  };
  beforeAll(() => Promise.all(Array.from({ length: AT_ONCE }, work)), 10 * TIMEOUT_MS);
  return (name, run) => {
    let outcome: Promise<void> | undefined;
    const start = () => (outcome ??= systemClock.within(TIMEOUT_MS, run));
    waiting.push(start);
    // Jest gets the test's own error, so that it shows the line that failed.
    // oxlint-disable-next-line jest/expect-expect
    it(name, start);
  };
}
