import type { Clock } from './clock.js';
import { checkHorizon, isWithinHorizon, type Stamp, stampOf, timeOf } from './stamps.js';

/**
 * Orders writes across nodes whose wall clocks disagree. It starts at the wall clock, runs on the
 * monotonic one, and jumps forward to any later stamp that it witnesses. So nodes that have talked
 * once keep the same time, even through a partition.
 */
export class HybridLogicalClock {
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
    return stampOf(this.last, this.node);
  }

  /** Throws a `MalformedBodyError` for one so late that the stamps after it might not be readable. */
  witness(stamp: Stamp): void {
    checkHorizon(stamp, this.clock.wallMs());
    const time = timeOf(stamp);
    this.offset += Math.max(0, time - this.now());
    this.last = Math.max(this.last, time);
  }

  /**
   * Continues from `stamp`, issued `agoMs` ago by an earlier run, instead of the wall clock. A node
   * that restarts in a partition then still keeps the cluster's time. Only before the first write.
   */
  resume(stamp: Stamp, agoMs: number): void {
    const time = timeOf(stamp) + Math.max(0, agoMs) * 1000;
    if (isWithinHorizon(time, this.clock.wallMs())) this.offset += time - this.now();
    this.witness(stamp);
  }

  /** Like the wall clock's, but the same on nodes that have talked, and it never goes back. */
  get timeMs(): number {
    return Math.floor(this.now() / 1000);
  }

  ageMs(stamp: Stamp): number {
    return (this.now() - timeOf(stamp)) / 1000;
  }

  private now(): number {
    return Math.floor(this.clock.monotonicMs() * 1000 + this.offset);
  }
}
