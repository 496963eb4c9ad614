import type { Roster } from '../cluster/roster.js';
import type { Entry } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Stamp } from '../registry/stamps.js';
import type { ReceivedReport } from './presence-report.js';

/** Whether an instance whose connection was lost at `since` is held at another node, or has been heard from. */
export function hasReturned(
  entry: Entry,
  since: Stamp,
  registry: Registry,
  roster: Roster<ReceivedReport>,
): boolean {
  return (
    roster.reports.some(({ held }) => held.has(since)) || registry.suspicions.wasAliveAfter(entry, since)
  );
}
