// What the drains' route answers. The command line and the dashboard are compiled against these types.
import type { Group } from './drain.js';

export const DRAINS_PATH: string = 'ext/v1/drains';

export type { Group };

export interface DrainView {
  readonly group: Group;
  readonly reason: string | undefined;
  /** The name of the credential. */
  readonly by: string | undefined;
  readonly ageMs: number;
  readonly expiresInMs: number | undefined;
  /** How many it keeps out of service. */
  readonly instances: number;
}

export interface ServiceEffect {
  readonly service: string;
  /** How many of its instances change. */
  readonly instances: number;
  readonly upBefore: number;
  readonly upAfter: number;
}

/** What beginning or ending a drain changes, or with `dryRun` would. */
export interface DrainPlan {
  readonly isApplied: boolean;
  /** How many instances are in the group. Some may not change, for an override or another drain. */
  readonly matching: number;
  readonly changing: number;
  /** The first thousand of those that change. */
  readonly instances: readonly { readonly app: string; readonly id: string }[];
  /** By app. */
  readonly services: readonly ServiceEffect[];
  /** The apps and VIPs that lose their last `UP` instance. */
  readonly emptied: readonly string[];
}
