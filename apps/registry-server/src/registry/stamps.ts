import type { Clock } from './clock.js';

/** When a write happened, in microseconds, and on which node. Later stamps sort later as text, and no two are equal. */
export type Stamp = string;

const DIGITS = 16;

export function isStamp(text: string): boolean {
  return /^[0-8]\d{15}-\w{1,32}$/.test(text);
}

export function nodeOf(stamp: Stamp): string {
  return stamp.slice(DIGITS + 1);
}

export function laterOf(left: Stamp | undefined, right: Stamp | undefined): Stamp | undefined {
  return left === undefined || (right !== undefined && right > left) ? right : left;
}

/**
 * Orders writes across nodes whose wall clocks disagree. It starts at the wall clock, runs on the
 * monotonic one, and jumps forward to any later stamp that it is shown. So nodes that have talked
 * once keep the same time, even through a partition.
 */
export class StampClock {
  private offset: number;
  private last = 0;

  constructor(
    private readonly clock: Clock,
    /** Unique to this start of this node. */
    readonly node: string,
  ) {
    this.offset = (clock.wallMs() - clock.monotonicMs()) * 1000;
  }

  next(): Stamp {
    this.last = Math.max(this.last + 1, this.now());
    // A BigInt prints in a third of the time that a number this large does.
    return `${String(BigInt(this.last)).padStart(DIGITS, '0')}-${this.node}`;
  }

  witness(stamp: Stamp): void {
    const time = timeOf(stamp);
    this.offset += Math.max(0, time - this.now());
    this.last = Math.max(this.last, time);
  }

  /**
   * Carries on from an earlier run that read `stamp` so long ago, in place of the wall clock. A node
   * that restarts in a partition then still keeps the cluster's time. Only before the first write.
   */
  resume(stamp: Stamp, agoMs: number): void {
    this.offset += timeOf(stamp) + Math.max(0, agoMs) * 1000 - this.now();
    this.witness(stamp);
  }

  ageMs(stamp: Stamp): number {
    return (this.now() - timeOf(stamp)) / 1000;
  }

  private now(): number {
    return Math.floor(this.clock.monotonicMs() * 1000 + this.offset);
  }
}

function timeOf(stamp: Stamp): number {
  return Number(stamp.slice(0, DIGITS));
}
