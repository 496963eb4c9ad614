// What the drains' route answers. The command line and the dashboard are compiled against these types.
import type { Group } from './drain.js';

export const DRAINS_PATH: string = 'ext/v1/drains';

export type { Group };

export interface DrainView {
  readonly group: Group;
  readonly reason: string | undefined;
  /** The name of the credential that began or last changed the drain. */
  readonly by: string | undefined;
  readonly ageMs: number;
  readonly expiresInMs: number | undefined;
  /** How many instances the drain keeps out of service. */
  readonly instances: number;
}

export interface ServiceEffect {
  readonly service: string;
  /** How many of the service's instances change. */
  readonly instances: number;
  readonly upBefore: number;
  readonly upAfter: number;
}

/** What beginning or ending a drain changes. With `dryRun`, it is what would change. */
export interface DrainPlan {
  readonly isApplied: boolean;
  /** How many instances are in the group. An override or another drain may keep some of them from changing. */
  readonly matching: number;
  readonly changing: number;
  /** The first thousand of the instances that change. */
  readonly instances: readonly { readonly app: string; readonly id: string }[];
  /** The effect on each app that has an instance that changes. */
  readonly services: readonly ServiceEffect[];
  /** The apps and VIPs that lose their last `UP` instance. */
  readonly emptied: readonly string[];
}
