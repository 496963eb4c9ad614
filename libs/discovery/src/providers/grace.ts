const LONGEST_GRACE_MS = 5 * 60_000;

/** How long to keep an instance that a registry has forgotten: its next heartbeat gets a 404, and it registers again. */
export function graceMs(renewalSeconds: number): number {
  return Math.min(renewalSeconds * 1500 + 500, LONGEST_GRACE_MS);
}
