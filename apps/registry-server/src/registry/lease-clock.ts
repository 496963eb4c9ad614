import type { Clock } from './clock.js';

/** How often `Evictor.tick` must be called. */
export const TICK_MS = 250;

/** A longer gap between readings is a pause. It is under one second, the least slack that any lease has. */
const PAUSE_MS = 3 * TICK_MS;
/** After a stall this long, clients and other nodes may have given up on this node. */
const LONG_STALL_MS = 2000;

/**
 * Counts only the time in which this process could receive heartbeats. The clock is read at least once a tick, so a
 * longer gap between readings means that the process was paused, and that gap counts against no lease.
 */
export class LeaseClock {
  private lastReading: number;
  private awakeMs = 0;
  private isPaused = false;
  private stalledMs = 0;

  /** This counter grows whenever a reading finds that the clock has stood still for over `LONG_STALL_MS`. */
  longStalls = 0;

  constructor(private readonly clock: Clock) {
    this.lastReading = clock.monotonicMs();
  }

  now(): number {
    const reading = this.clock.monotonicMs();
    const gap = reading - this.lastReading;
    this.lastReading = reading;
    if (gap <= PAUSE_MS && !this.isPaused) {
      this.awakeMs += gap;
      this.stalledMs = 0;
    } else {
      this.stalledMs += gap;
      if (this.stalledMs > LONG_STALL_MS) this.longStalls += 1;
    }
    return this.awakeMs;
  }

  pause(): void {
    this.isPaused = true;
  }

  resume(): void {
    // Take a reading while still paused, or the time since the last reading would count against the leases.
    if (this.isPaused) this.now();
    this.isPaused = false;
  }
}
