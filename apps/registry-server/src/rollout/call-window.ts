import { CallCounts, type Counts } from '@rookery/protocol';
import type { Sides } from './measures.js';

/** The registry keeps the counts of single instances for 15 minutes at most, so a long window is read in parts. */
export const KEPT_SECONDS = 900;
const PART_SECONDS = 300;
/** A report has the calls of the interval before it, and the registry dates it to within a fifth of an interval. */
const GAP_INTERVALS = 1.2;

/**
 * The calls that were made since one moment. The registry only answers for the last so many seconds, so each answer
 * replaces the one before it. A gap at the start of each part keeps out the reports that have calls from before it.
 */
export class CallWindow {
  private earlierParts: Sides<Counts>[] = [];
  private latest: Sides<Counts>[] = [];

  constructor(private sinceMs: number) {}

  get calls(): Sides<CallCounts> {
    const sum = { group: new CallCounts(), rest: new CallCounts() };
    for (const { group, rest } of [...this.earlierParts, ...this.latest]) {
      sum.group.add(group);
      sum.rest.add(rest);
    }
    return sum;
  }

  /** What to ask the registry for. It is 0 during the gap. */
  secondsAt(nowMs: number, intervalSeconds: number): number {
    const seconds = Math.floor((nowMs - this.sinceMs) / 1000 - GAP_INTERVALS * intervalSeconds);
    return Math.max(0, Math.min(seconds, KEPT_SECONDS));
  }

  /** Takes the answer to a question about `seconds`, which has arrived at `nowMs`. */
  take(answer: Sides<Counts>, seconds: number, nowMs: number): void {
    this.latest = [answer];
    if (seconds >= PART_SECONDS) [this.earlierParts, this.latest, this.sinceMs] = [[this.calls], [], nowMs];
  }
}
