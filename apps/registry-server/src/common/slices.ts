import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MS = 4;
const RUN_LENGTH = 512;

/** A long computation that yields wherever it may be paused. */
export type Work<Result> = Generator<undefined, Result, undefined>;

/** Gives the event loop a turn every few milliseconds, so that heartbeats never wait for a search. */
export async function inSlices<Result>(work: Work<Result>): Promise<Result> {
  let deadline = performance.now() + SLICE_MS;
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
    if (performance.now() < deadline) continue;
    await nextTurn();
    deadline = performance.now() + SLICE_MS;
  }
}

/** A merge sort that can pause. The built-in sort would block requests for 50 ms or more at 100,000 instances. */
export function* sorted<Item extends object>(
  items: readonly Item[],
  compare: (left: Item, right: Item) => number,
): Work<Item[]> {
  yield;
  if (items.length <= RUN_LENGTH) return items.toSorted(compare);
  const middle = items.length >> 1;
  const lefts = yield* sorted(items.slice(0, middle), compare);
  const rights = yield* sorted(items.slice(middle), compare);
  const merged: Item[] = [];
  for (let l = 0, r = 0; ;) {
    const left = lefts[l];
    const right = rights[r];
    if (!left || !right) return merged.concat(lefts.slice(l), rights.slice(r));
    if (compare(left, right) <= 0) {
      merged.push(left);
      l += 1;
    } else {
      merged.push(right);
      r += 1;
    }
    if (merged.length % RUN_LENGTH === 0) yield;
  }
}
