import type { Entry, InstanceKey, Listed } from './entry.js';

/** Where a write came from. */
export interface Origin {
  /** Another node passed the write on, so this node does not pass it on again. */
  readonly replicated: boolean;
  /** The name of the credential or rule that made the write, if it has one. */
  readonly actor?: string;
  /** The write is an operator's removal of an instance, which takes the same route as the instance's own cancel. */
  readonly isEviction?: boolean;
  /** The process that registers says that it first came `UP` this long ago. */
  readonly ageMs?: number;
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

/** A change as a listing sees it. For an instance in another region, this is all that the node knows. */
export interface ListingChange {
  readonly entry: Listed;
  /** The same object that was listed before the change, so it can be found by identity. */
  readonly previous: Listed | undefined;
}

export interface Change extends ListingChange {
  /** Revisions count this node's changes, in order and without gaps. */
  readonly revision: number;
  readonly type: ChangeType;
  /** The instance after the change. For a removal, this is its last state, marked `DELETED`. */
  readonly entry: Entry;
  readonly previous: Entry | undefined;
  readonly origin: Origin;
}

export interface Renewal {
  readonly entry: Entry;
  readonly origin: Origin;
  /** False if the heartbeat is dated before the stored record, and so does not come from the process that wrote it. */
  readonly isByOwner: boolean;
}

export interface Cancel {
  readonly key: InstanceKey;
  readonly origin: Origin;
}

/** Returns the kind of write that turns `previous` into the given entry. */
export function changeBetween(previous: Entry | undefined, { report, override }: Entry): ChangeType {
  if (report.reportedAt !== previous?.report.reportedAt) return 'registered';
  if (override === previous.override) return 'metadataUpdated';
  return override?.value ? 'overridden' : 'overrideRemoved';
}

export function isRemoval({ type }: Change): boolean {
  return type === 'cancelled' || type === 'evicted';
}

/** Each node derives its suspicions for itself, so these changes are neither replicated nor stored. */
export function isSuspicionChange({ type }: Change): boolean {
  return type === 'suspected' || type === 'cleared';
}
