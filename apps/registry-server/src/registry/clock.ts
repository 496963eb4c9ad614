export abstract class Clock {
  /** Monotonic time never goes back, so all durations are measured on it. */
  abstract monotonicMs(): number;
  /** Wall time may jump either way, so it is used for timestamps only. */
  abstract wallMs(): number;
}

/** Returns a number from 0 up to, but not including, 1. */
export type Random = () => number;
