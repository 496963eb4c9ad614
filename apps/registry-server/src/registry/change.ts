import type { Entry, InstanceKey, Listed } from './entry.js';

/** Where a write came from. */
export interface Origin {
  /** Another node passed it on, so it goes no further. */
  readonly replicated: boolean;
  /** The name of the credential, if there was one. */
  readonly actor?: string;
}

export const DIRECT: Origin = { replicated: false };
export const REPLICATED: Origin = { replicated: true };

export type ChangeType =
  | 'registered'
  | 'overridden'
  | 'overrideRemoved'
  | 'metadataUpdated'
  | 'cancelled'
  | 'evicted'
  | 'suspected'
  | 'cleared';

/** A change as a listing sees it. Those of other regions have no more than this. */
export interface ListingChange {
  readonly entry: Listed;
  /** The very object that was listed before. */
  readonly previous: Listed | undefined;
}

export interface Change extends ListingChange {
  /** One more than that of the change before. */
  readonly revision: number;
  readonly type: ChangeType;
  /** The instance afterwards. For one that left, its last state, marked `DELETED`. */
  readonly entry: Entry;
  readonly previous: Entry | undefined;
  readonly origin: Origin;
}

export interface Renewal {
  readonly entry: Entry;
  readonly origin: Origin;
  /** Otherwise it is dated before the record, and says nothing of the process that registered that. */
  readonly isByOwner: boolean;
}

export interface Cancel {
  readonly key: InstanceKey;
  readonly origin: Origin;
}

/** The kind of write that would have made one entry of the other. */
export function changeBetween(previous: Entry | undefined, { report, override }: Entry): ChangeType {
  if (report.reportedAt !== previous?.report.reportedAt) return 'registered';
  if (override === previous.override) return 'metadataUpdated';
  return override?.value ? 'overridden' : 'overrideRemoved';
}

export function isRemoval({ type }: Change): boolean {
  return type === 'cancelled' || type === 'evicted';
}

/** Each node works these out for itself, so they are neither replicated nor stored. */
export function isOfSuspicion({ type }: Change): boolean {
  return type === 'suspected' || type === 'cleared';
}
