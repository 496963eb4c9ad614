import { afterEach, beforeEach, expect, it, jest } from '@jest/globals';
import { systemClock } from '@rookery/support';
import { SupervisedTask } from './supervised-task.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

it('backs off to a bound while it fails, and returns to its interval', async () => {
  const starts: number[] = [];
  const run = async () => {
    if (starts.push(performance.now()) <= 10) throw new Error('down');
  };
  const task = new SupervisedTask(systemClock, { run, intervalMs: () => 30_000 });
  void task.runSoon();
  await jest.advanceTimersByTimeAsync(120_000);

  const gaps = starts.slice(1).map((start, index) => start - starts[index]!);
  const ceilings = [250, 500, 1000, 2000, 4000, 8000, 10_000, 10_000, 10_000, 10_000, 30_000];
  expect(
    ceilings.filter((ceiling, index) => !(gaps[index]! <= ceiling && gaps[index]! >= ceiling / 2)),
  ).toEqual([]);
});

it('never overlaps, and answers those who asked during a run with the next one', async () => {
  const story: string[] = [];
  const run = async () => {
    story.push('start');
    await new Promise((resolve) => setTimeout(resolve, 500));
    story.push('end');
  };
  const task = new SupervisedTask(systemClock, { run, intervalMs: () => 100 });
  void task.runSoon();
  await jest.advanceTimersByTimeAsync(100);
  void Promise.all([task.runSoon(), task.runSoon()]).then(() => {
    story.push('answered');
    task.stop();
  });
  await jest.advanceTimersByTimeAsync(5000);
  expect(story).toEqual(['start', 'end', 'start', 'end', 'answered']);
  expect(jest.getTimerCount()).toBe(0);
});
