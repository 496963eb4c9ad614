import type { Entry } from './entry.js';
import type { Registry } from './registry.js';

/** The input of one self-preservation assessment. */
export interface LeaseScan {
  /** The instances to look at. They include all that are silent or unprotected, and may include others. */
  readonly toCheck: readonly Entry[];
  /** The renewals per minute of the instances outside `toCheck`, which are known to be on time. */
  readonly onTimeRenewals: number;
  /** The number of instances outside `toCheck`. */
  readonly onTimeInstances: number;
}

interface AppSummary {
  readonly renewals: number;
  /** Up to this time on the lease clock, none of the app's instances can be silent. */
  readonly until: number;
}

/**
 * Finds late leases without reading every lease every second, which in a large registry holds up requests.
 * A renewal only postpones a deadline, so an app whose leases were all on time is skipped until the earliest
 * of them could be late, or until the app changes.
 */
export class LeaseScanner {
  private readonly known = new Map<string, AppSummary>();

  constructor(private readonly registry: Registry) {
    registry.changes.subscribe(({ entry }) => this.known.delete(entry.record.app));
  }

  scan(now: number): LeaseScan {
    const { instances } = this.registry;
    const toCheck: Entry[] = [];
    let onTimeRenewals = 0;
    for (const app of instances.appNames()) {
      let summary = this.known.get(app);
      if (!summary || now > summary.until) this.known.set(app, (summary = summarize(instances.ofApp(app))));
      if (now <= summary.until) onTimeRenewals += summary.renewals;
      else for (const entry of instances.ofApp(app)) toCheck.push(entry);
    }
    return { toCheck, onTimeRenewals, onTimeInstances: instances.size - toCheck.length };
  }
}

function summarize(entries: readonly Entry[]): AppSummary {
  let renewals = 0;
  let until = Infinity;
  for (const { lease } of entries) {
    renewals += lease.renewalsPerMinute;
    until = Math.min(until, lease.isUnprotected ? -Infinity : lease.silentAfter);
  }
  return { renewals, until };
}
