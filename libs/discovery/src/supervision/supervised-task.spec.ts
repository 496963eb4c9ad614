import { expect, it } from '@jest/globals';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import { SupervisedTask } from './supervised-task.js';

it('backs off to a bound while it fails, and returns to its interval', async () => {
  const clock = new ManualClock();
  const starts: number[] = [];
  const run = async () => {
    if (starts.push(clock.monotonicMs()) <= 10) throw new Error('down');
  };
  const task = new SupervisedTask(clock, { run, intervalMs: () => 30_000 });
  void task.runSoon();
  await clock.advance(120_000);

  const gaps = starts.slice(1).map((start, index) => start - starts[index]!);
  const ceilings = [250, 500, 1000, 2000, 4000, 8000, 10_000, 10_000, 10_000, 10_000, 30_000];
  expect(
    ceilings.filter((ceiling, index) => !(gaps[index]! <= ceiling && gaps[index]! >= ceiling / 2)),
  ).toEqual([]);
});

it('never overlaps, and answers those who asked during a run with the next one', async () => {
  const clock = new ManualClock();
  const story: string[] = [];
  const run = async () => {
    story.push('start');
    await clock.sleep(500);
    story.push('end');
  };
  const task = new SupervisedTask(clock, { run, intervalMs: () => 100 });
  void task.runSoon();
  await clock.advance(100);
  void Promise.all([task.runSoon(), task.runSoon()]).then(() => {
    story.push('answered');
    task.stop();
  });
  await clock.advance(5000);
  expect(story).toEqual(['start', 'end', 'start', 'end', 'answered']);
  expect(clock.pending).toEqual([]);
});
