// What the dashboard's routes for renewals and events answer. The page is compiled against these types.
import type { DownReason, InstanceStatus } from '@rookery/protocol';
import type { ChangeType } from '../registry/change.js';
import type { SelfPreservationEvent, SelfPreservationPolicy } from '../registry/self-preservation.js';

/** `expected` and `received` are renewals per minute. */
export interface RenewalSample {
  readonly time: number;
  readonly expected: number;
  readonly received: number;
  readonly isPreserving: boolean;
}

export interface RenewalsView {
  readonly policy: SelfPreservationPolicy;
  /** The samples are oldest first, and the last one is the present. */
  readonly samples: readonly RenewalSample[];
}

export interface InstanceEventRow {
  readonly serial: number;
  readonly time: number;
  readonly type: ChangeType | 'statusChanged';
  readonly app: string;
  readonly id: string;
  readonly status: InstanceStatus;
  readonly previousStatus: InstanceStatus | undefined;
  readonly override: InstanceStatus | undefined;
  readonly downReason: DownReason | undefined;
  readonly actor: string | undefined;
  readonly isReplicated: boolean;
}

export interface PreservationEventRow {
  readonly serial: number;
  readonly time: number;
  readonly type: 'selfPreservation';
  readonly event: SelfPreservationEvent;
}

export type EventRow = InstanceEventRow | PreservationEventRow;
