import type { Clock } from './clock.js';

/** How often the registry must be ticked. */
export const TICK_MS = 250;

/** Less than the least slack that a lease can have: one renewal interval of one second. */
const PAUSE_MS = 3 * TICK_MS;

/**
 * The time for which this process has been able to hear heartbeats. It is read at least once a
 * tick, so a longer gap means that the process was paused, and that time counts against no lease.
 */
export class LeaseClock {
  private lastReading: number;
  private awakeMs = 0;
  private isPaused = false;
  private stallCount = 0;

  constructor(private readonly clock: Clock) {
    this.lastReading = clock.monotonicMs();
  }

  /** Grows whenever a reading finds that the clock has stood still. */
  get stalls(): number {
    return this.stallCount;
  }

  now(): number {
    const reading = this.clock.monotonicMs();
    const gap = reading - this.lastReading;
    this.lastReading = reading;
    if (gap <= PAUSE_MS && !this.isPaused) this.awakeMs += gap;
    else this.stallCount += 1;
    return this.awakeMs;
  }

  pause(): void {
    this.isPaused = true;
  }

  resume(): void {
    this.isPaused = false;
  }
}
