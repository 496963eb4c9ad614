// What the dashboard's data routes answer. The page is compiled against these types.
import type { DownReason, InstanceRecord, InstanceStatus } from '@rookery/protocol';
import type { ClusterStatus } from '../cluster/cluster.js';
import type { EventRow, RenewalSample } from './activity-views.js';

export interface Paged<Item> {
  readonly items: readonly Item[];
  readonly total: number;
  /** Pages are numbered from 1. If a page past the end was asked for, this is the last page. */
  readonly page: number;
  readonly pageSize: number;
}

/** What every view shows. */
export interface Overview {
  readonly viewer: {
    readonly name: string | undefined;
    readonly maySignIn: boolean;
    readonly mayEndPreservation: boolean;
    readonly mayDrain: boolean;
  };
  /** The node does not have the whole registry yet. It still shows what it has, and the peers that it waits for. */
  readonly isStarting: boolean;
  readonly instances: number;
  readonly drains: number;
  readonly silentInstances: number;
  /** The number of silent instances at which self-preservation begins. */
  readonly silentThreshold: number;
  /** The `time` of this sample is the server's current time. */
  readonly renewals: RenewalSample;
  readonly cluster: ClusterStatus;
}

export type StatusTally = Readonly<Record<InstanceStatus, number>>;

/** The values that the filters can be set to. The counts by status obey every filter except the status filter. */
export interface Facets {
  readonly statuses: StatusTally;
  readonly zones: readonly string[];
}

export type Health = 'unavailable' | 'degraded' | 'healthy';

/** A row describes the whole service. Only `matching` depends on the filters. */
export interface ServiceRow {
  readonly app: string;
  readonly health: Health;
  readonly instances: number;
  readonly statuses: StatusTally;
  readonly silent: number;
  readonly zones: readonly string[];
  /** How many of the service's instances pass the filters. */
  readonly matching: number;
}

export interface ServicesView extends Paged<ServiceRow> {
  readonly facets: Facets;
  /** These two totals are for the whole registry, whatever the filters. */
  readonly health: Readonly<Record<Health, number>>;
  readonly instancesUp: number;
}

export interface LeaseView {
  readonly durationMs: number;
  /** This is negative once the lease has expired. */
  readonly remainingMs: number;
  readonly silentMs: number;
  readonly isSilent: boolean;
  /** The instance is silent, and self-preservation keeps it from eviction. */
  readonly isHeld: boolean;
}

export interface InstanceRow {
  readonly app: string;
  readonly id: string;
  readonly status: InstanceStatus;
  readonly downReason: DownReason | undefined;
  readonly isOverridden: boolean;
  readonly address: string;
  readonly zone: string | undefined;
  readonly lease: LeaseView;
}

export interface InstancesView extends Paged<InstanceRow> {
  readonly facets: Facets;
}

export interface InstanceView extends InstanceRow {
  /** The record's metadata is the instance's own, without the key that a suspicion adds. */
  readonly record: InstanceRecord;
  readonly reported: InstanceStatus;
  readonly override:
    { readonly status: InstanceStatus; readonly by: string | undefined; readonly ageMs: number } | undefined;
  readonly may: { readonly override: boolean; readonly editMetadata: boolean; readonly evict: boolean };
  readonly events: readonly EventRow[];
}
