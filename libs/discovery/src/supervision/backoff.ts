const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 10_000;

/** The wait after so many failures in a row: it doubles up to a bound, and differs between clients. */
export function backoffMs(failures: number, limitMs: number): number {
  const ceiling = Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), LONGEST_RETRY_MS, limitMs);
  return ceiling * (0.5 + Math.random() / 2);
}

/** Up to a tenth less than `intervalMs`, so that apps started together drift apart and are never late. */
export function jitteredMs(intervalMs: number): number {
  return intervalMs * (1 - Math.random() / 10);
}
