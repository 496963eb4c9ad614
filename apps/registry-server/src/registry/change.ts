import type { Entry, InstanceKey } from './entry.js';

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
  'registered' | 'overridden' | 'overrideRemoved' | 'metadataUpdated' | 'cancelled' | 'evicted';

export interface Change {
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
}

export interface Cancel {
  readonly key: InstanceKey;
  readonly origin: Origin;
}

/** The kind of write that would have made one entry of the other. */
export function changeBetween(previous: Entry | undefined, { report, ruling }: Entry): ChangeType {
  if (report.reportedAt !== previous?.report.reportedAt) return 'registered';
  if (ruling === previous.ruling) return 'metadataUpdated';
  return ruling?.override ? 'overridden' : 'overrideRemoved';
}

export function isRemoval({ type }: Change): boolean {
  return type === 'cancelled' || type === 'evicted';
}
