import { setTimeout as pause } from 'node:timers/promises';

/** Runs `check` until it stops throwing, and returns its result. After the deadline, its last error is thrown. */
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
