const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 10_000;

/** The wait doubles with each failure in a row up to a bound, and has jitter so that clients do not retry together. */
export function backoffMs(failures: number, limitMs: number): number {
  const ceiling = Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), LONGEST_RETRY_MS, limitMs);
  return ceiling * (0.5 + Math.random() / 2);
}

/** Takes up to a tenth off `intervalMs`, so that apps started together drift apart and are never late. */
export function jitteredMs(intervalMs: number): number {
  return intervalMs * (1 - Math.random() / 10);
}
