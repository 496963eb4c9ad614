const LONGEST_GRACE_MS = 5 * 60_000;

/** Time for an instance's next heartbeat to get its 404, and for the registration that follows. */
export function graceMs(renewalSeconds: number): number {
  return Math.min(renewalSeconds * 1500 + 500, LONGEST_GRACE_MS);
}
