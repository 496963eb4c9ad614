import { afterEach, expect, it, jest } from '@jest/globals';
import { yieldToRequests } from './yield-to-requests.js';

afterEach(() => void jest.restoreAllMocks());

/** Each of the next turns of the event loop takes the given time. Gives how many have passed when the wait ends. */
async function turnsWaited(workedMs: number, turnsMs: number[]) {
  let [now, turns, isOver] = [0, 0, false];
  jest.spyOn(performance, 'now').mockImplementation(() => now);
  const turn = () => {
    if (isOver) return;
    now += turnsMs[turns++] ?? 0;
    setImmediate(turn);
  };
  setImmediate(turn);
  await yieldToRequests(workedMs);
  isOver = true;
  return turns;
}

it('gives an idle event loop one turn', async () => {
  expect(await turnsWaited(1, [])).toBe(1);
  expect(await turnsWaited(0, [])).toBe(1);
});

it('waits until the requests are answered', async () => {
  expect(await turnsWaited(1, [2, 1, 0.5, 0.01, 3])).toBe(4);
});

it('goes on with a tenth of the time if they never are', async () => {
  expect(await turnsWaited(2, Array(1000).fill(1))).toBe(19);
});
