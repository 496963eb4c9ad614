import { setImmediate } from 'node:timers/promises';

/** A turn of the event loop that is shorter than this has answered at most one request. */
const IDLE_TURN_MS = 0.1;
/** Waiting at most this many times as long as the work took leaves a snapshot a tenth of a saturated core. */
const MAX_WAIT_FACTOR = 9;

/** Call this after `workedMs` of background work. It waits until the event loop is idle, or up to the limit. */
export async function yieldToRequests(workedMs: number): Promise<void> {
  let now = performance.now();
  const deadline = now + MAX_WAIT_FACTOR * workedMs;
  for (let turnMs = Infinity; turnMs >= IDLE_TURN_MS && now <= deadline; now += turnMs) {
    await setImmediate();
    turnMs = performance.now() - now;
  }
}
