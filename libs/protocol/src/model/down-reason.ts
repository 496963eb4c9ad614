import type { InstanceRecord } from './instance-record.js';

/** The metadata key under which a listing gives the reason that an instance is suspect. */
export const SUSPICION_KEY = 'rookery.suspicion';

export type SuspicionReason = 'connection-lost' | 'check-failed';

/** Who says that an instance is `DOWN`: itself, an operator, or the registry. */
export type DownReason = 'reported' | 'override' | SuspicionReason;

/** Gives `undefined` unless the record is `DOWN`. */
export function downReasonOf({ status, overriddenStatus, metadata }: InstanceRecord): DownReason | undefined {
  if (status !== 'DOWN') return undefined;
  const suspicion = metadata[SUSPICION_KEY];
  if (suspicion === 'connection-lost' || suspicion === 'check-failed') return suspicion;
  return overriddenStatus === 'DOWN' ? 'override' : 'reported';
}
