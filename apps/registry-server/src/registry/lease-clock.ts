import type { Clock } from './clock.js';

/** How often the registry must be ticked. */
export const TICK_MS = 250;

/** Less than the least slack that a lease can have: one renewal interval of one second. */
const PAUSE_MS = 3 * TICK_MS;
/** After this, clients and other nodes may have given up on the node. */
const LONG_STALL_MS = 2000;

/**
 * The time for which this process has been able to hear heartbeats. It is read at least once a
 * tick, so a longer gap means that the process was paused, and that time counts against no lease.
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
    // Or the time since the last reading would count.
    if (this.isPaused) this.now();
    this.isPaused = false;
  }
}
