import type { Clock } from './clock.js';
import { checkHorizon, isWithinHorizon, type Stamp, stampOf, timeOf } from './stamps.js';

/**
 * Orders writes across nodes whose wall clocks disagree. This clock starts at the wall clock's time, advances with the
 * monotonic clock, and jumps forward to any later stamp that it witnesses. So nodes that have talked once keep the same
 * time, even through a partition.
 */
export class HybridLogicalClock {
  private offset: number;
  private last = 0;

  constructor(
    private readonly clock: Clock,
    /** The id must be unique to this run of this node, so that no two stamps are equal. */
    readonly node: string,
  ) {
    this.offset = (clock.wallMs() - clock.monotonicMs()) * 1000;
  }

  next(): Stamp {
    this.last = Math.max(this.last + 1, this.now());
    return stampOf(this.last, this.node);
  }

  /** Returns a stamp just after `stamp`, for a write that follows from that one and must not win over a later one. */
  after(stamp: Stamp, microseconds: number): Stamp {
    const next = stampOf(timeOf(stamp) + microseconds, this.node);
    this.last = Math.max(this.last, timeOf(next));
    return next;
  }

  /** Moves the clock up to `stamp`. Throws a `MalformedBodyError` if the stamp is too far ahead to follow. */
  witness(stamp: Stamp): void {
    checkHorizon(stamp, this.clock.wallMs());
    const time = timeOf(stamp);
    this.offset += Math.max(0, time - this.now());
    this.last = Math.max(this.last, time);
  }

  /**
   * Continues from `stamp`, which an earlier run issued `agoMs` ago, instead of from the wall clock. A node that
   * restarts during a partition then still keeps the cluster's time. Call this only before the first write.
   */
  resume(stamp: Stamp, agoMs: number): void {
    const time = timeOf(stamp) + Math.max(0, agoMs) * 1000;
    if (isWithinHorizon(time, this.clock.wallMs())) this.offset += time - this.now();
    this.witness(stamp);
  }

  /** The time in epoch milliseconds. Unlike wall time, it never goes back, and nodes that have talked agree on it. */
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
