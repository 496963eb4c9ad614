import { setTimeout as pause } from 'node:timers/promises';

/** Runs `check` until it stops throwing, and returns its result. Past the deadline, its error stands. */
export async function eventually<Result>(
  check: () => Result | Promise<Result>,
  timeoutMs = 15_000,
): Promise<Result> {
  const deadline = performance.now() + timeoutMs;
  for (let waitMs = 5; ; waitMs = Math.min(waitMs * 1.5, 200)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
      await pause(waitMs);
    }
  }
}
