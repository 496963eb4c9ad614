const LONGEST_GRACE_MS = 5 * 60_000;

/** The time that a forgotten instance needs to get a 404 for its next heartbeat, and then to register again. */
export function graceMs(renewalSeconds: number): number {
  return Math.min(renewalSeconds * 1500 + 500, LONGEST_GRACE_MS);
}
