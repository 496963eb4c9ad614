import type { Clock } from '../registry/clock.js';
import { type InstanceKey, keyText } from '../registry/entry.js';

export interface DueCheck {
  readonly key: InstanceKey;
  /** A routine check is the instance's turn in the round. Any other was prompted by an event, such as a failure. */
  readonly isRoutine: boolean;
}

/** Decides whose check is due. A round is spread evenly over the interval, and takes longer if checks fall behind. */
export class Schedule {
  /** The checks outside the round, each with the time on the monotonic clock at which it is due. */
  private readonly extra = new Map<string, { readonly key: InstanceKey; readonly at: number }>();
  private due: InstanceKey[] = [];
  private round: readonly InstanceKey[] = [];
  private roundBeganAt = -Infinity;
  private taken = 0;
  private allowed = 0;

  constructor(
    private readonly clock: Clock,
    private readonly intervalMs: number,
    private readonly nextRound: () => readonly InstanceKey[],
  ) {}

  /** Schedules an extra check. Once it is due, it runs ahead of the round's checks. */
  add(key: InstanceKey, inMs: number): void {
    const at = this.clock.monotonicMs() + inMs;
    if (at < (this.extra.get(keyText(key))?.at ?? Infinity)) this.extra.set(keyText(key), { key, at });
  }

  /** Makes the round's next `count` checks due at once. */
  bringForward(count: number): void {
    this.allowed += count;
    if (this.taken >= this.round.length) this.roundBeganAt = -Infinity;
  }

  advance(): void {
    const now = this.clock.monotonicMs();
    if (this.taken >= this.round.length && now - this.roundBeganAt >= this.intervalMs) {
      this.round = this.nextRound();
      this.roundBeganAt = now;
      this.allowed = Math.max(0, this.allowed - this.taken);
      this.taken = 0;
    }
    const share = (now - this.roundBeganAt) / this.intervalMs;
    this.allowed = Math.max(this.allowed, Math.floor(share * this.round.length) + 1);
    // `due` is refilled only when it is empty, so that a backlog waits in `extra`, which has no duplicates.
    if (this.due.length > 0) return;
    for (const [text, { key, at }] of this.extra) {
      if (at > now) continue;
      this.extra.delete(text);
      this.due.push(key);
    }
    this.due.reverse();
  }

  take(): DueCheck | undefined {
    const extra = this.due.pop();
    if (extra) return { key: extra, isRoutine: false };
    const key = this.taken < this.allowed ? this.round[this.taken] : undefined;
    if (key) this.taken += 1;
    return key && { key, isRoutine: true };
  }
}
