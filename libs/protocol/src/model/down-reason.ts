import type { InstanceRecord } from './instance-record.js';

/** The metadata key under which a listing gives the reason that an instance is suspect. */
export const SUSPICION_KEY = 'rookery.suspicion';

export type SuspicionReason = 'connection-lost';

/** Who says that an instance is `DOWN`: itself, an operator, or the registry. */
export type DownReason = 'reported' | 'override' | SuspicionReason;

/** `undefined` unless the record is `DOWN`. */
export function downReasonOf({ status, overriddenStatus, metadata }: InstanceRecord): DownReason | undefined {
  if (status !== 'DOWN') return undefined;
  if (metadata[SUSPICION_KEY] === 'connection-lost') return 'connection-lost';
  return overriddenStatus === 'DOWN' ? 'override' : 'reported';
}
