import type { InstanceStatus } from '@rookery/protocol';
import type { ClusterStatus } from '../cluster/cluster.js';
import type { Phase } from '../node/availability.js';

export const STATUS_PATH = 'ext/v1/status';

export interface SelfPreservationStatus {
  readonly enabled: boolean;
  readonly active: boolean;
  readonly silentInstances: number;
  readonly expectedRenewalsPerMinute: number;
  readonly receivedRenewalsPerMinute: number;
  readonly thresholdPerMinute: number;
}

/** The body of a node's answer at `STATUS_PATH`. */
export interface NodeStatus {
  readonly version: string;
  readonly phase: Phase;
  readonly uptimeSeconds: number;
  readonly instances: Readonly<Record<InstanceStatus, number>>;
  readonly watchers: number;
  /** The number of processes that hold an instance at this node. */
  readonly holders: number;
  readonly selfPreservation: SelfPreservationStatus;
  readonly cluster: ClusterStatus;
  readonly storage: { readonly problem?: string | undefined };
}
