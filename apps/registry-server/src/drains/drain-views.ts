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

export interface ListedDrain extends DrainView {
  /** The group as one line of text. Equal groups have equal names. */
  readonly name: string;
}

/** An instance counts as up if it is listed as `UP` and is not in doubt. */
export interface ServiceEffect {
  readonly service: string;
  /** How many of the service's instances change. */
  readonly instances: number;
  readonly upBefore: number;
  readonly upAfter: number;
  /** How many would count as up, before or after, if they were not silent, failing their check or disconnected. */
  readonly inDoubt: number;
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
  /** The apps and VIPs that lose an `UP` instance, and have none left that counts as up and is not at 0%. */
  readonly emptied: readonly string[];
  /** With `dryRun`, the apps that have called or watched those services in the last minutes, by name. */
  readonly callers?: readonly string[];
  /** The drain that the group has before the change. Beginning replaces its reason and expiry. */
  readonly existing: ListedDrain | undefined;
  /** Stands for the plan's consequence. A request that sends it back is refused if the consequence is now another. */
  readonly fingerprint: string;
}
