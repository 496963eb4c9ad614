export abstract class Clock {
  /** Never goes back. All durations are measured on it. */
  abstract monotonicMs(): number;
  /** May jump either way, so it is for timestamps only. */
  abstract wallMs(): number;
}

/** Returns a number from 0 up to, but not including, 1. */
export type Random = () => number;
