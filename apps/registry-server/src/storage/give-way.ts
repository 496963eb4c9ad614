import { setImmediate } from 'node:timers/promises';

/** A turn of the event loop that takes less has answered no more than one request. */
const IDLE_TURN_MS = 0.1;
/** It leaves background work a tenth of a saturated core, so that a snapshot ends before the last is too old. */
const PATIENCE = 9;

/** After `workedMs` of background work, waits until the event loop has nothing else to do. */
export async function giveWay(workedMs: number): Promise<void> {
  let now = performance.now();
  const deadline = now + PATIENCE * workedMs;
  for (let turnMs = Infinity; turnMs >= IDLE_TURN_MS && now <= deadline; now += turnMs) {
    await setImmediate();
    turnMs = performance.now() - now;
  }
}
