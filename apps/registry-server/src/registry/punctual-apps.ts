import type { Entry } from './entry.js';
import type { Registry } from './registry.js';

/** The leases, sorted for one assessment. */
export interface RollCall {
  /** Every instance that is silent or written off, and perhaps others. */
  readonly inDoubt: readonly Entry[];
  /** What all the rest promise and deliver, a minute. */
  readonly punctualRenewals: number;
}

interface Punctual {
  readonly renewals: number;
  /** None of the app's instances can be silent yet at this time, on the lease clock. */
  readonly until: number;
}

/**
 * Spares the evictor a look at every lease every second, which for a large registry holds up all requests.
 * A renewal only moves silence further off, so an app that was all on time needs no second look until its
 * first heartbeat could be late, or until it changes.
 */
export class PunctualApps {
  private readonly known = new Map<string, Punctual>();

  constructor(private readonly registry: Registry) {
    registry.changes.subscribe(({ entry }) => this.known.delete(entry.record.app));
  }

  rollCall(now: number): RollCall {
    const { instances } = this.registry;
    const inDoubt: Entry[] = [];
    let punctualRenewals = 0;
    for (const app of instances.appNames()) {
      let punctual = this.known.get(app);
      if (!punctual || now > punctual.until) this.known.set(app, (punctual = lookAt(instances.ofApp(app))));
      if (now <= punctual.until) punctualRenewals += punctual.renewals;
      else for (const entry of instances.ofApp(app)) inDoubt.push(entry);
    }
    return { inDoubt, punctualRenewals };
  }
}

function lookAt(entries: readonly Entry[]): Punctual {
  let renewals = 0;
  let until = Infinity;
  for (const { lease } of entries) {
    renewals += lease.renewalsPerMinute;
    until = Math.min(until, lease.isWrittenOff ? -Infinity : lease.silentAfter);
  }
  return { renewals, until };
}
