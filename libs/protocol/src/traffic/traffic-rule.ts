// How the calls to one service are steered. The registry stores it, and callers obey it.
import type { Metadata } from '../model/instance-record.js';

export const TRAFFIC_PATH: string = 'ext/v1/traffic';

/** The instances that have all of `metadata`. An instance that fits several groups is in the first. */
export interface SplitGroup {
  readonly metadata: Metadata;
  /** The group's share of the calls, from 0 to 100 in steps of 0.01, however many instances it has. */
  readonly percent: number;
  /** A call in this lane goes to the group, even at 0%. */
  readonly lane?: string;
}

export interface TrafficRule {
  /** The instances that are in no group share what the groups leave. */
  readonly split?: readonly SplitGroup[];
  /** Over this time, a new instance's share rises from a tenth to the whole. */
  readonly warmUpSeconds?: number;
}

export function hasMetadata(metadata: Metadata, required: Metadata): boolean {
  for (const key in required) if (metadata[key] !== required[key]) return false;
  return true;
}

/** Gives `undefined` for an instance that is among the rest. */
export function groupOf(metadata: Metadata, { split }: TrafficRule): SplitGroup | undefined {
  return split?.find((group) => hasMetadata(metadata, group.metadata));
}

/** The share that the groups leave. It is counted in hundredths, which add up without error. */
export function restPercentOf({ split = [] }: TrafficRule): number {
  return split.reduce((left, { percent }) => left - Math.round(percent * 100), 10_000) / 100;
}
