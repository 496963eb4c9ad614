// What the dashboard's data routes answer. The page is compiled against these types.
import type { DownReason, InstanceRecord, InstanceStatus } from '@rookery/protocol';
import type { ClusterStatus } from '../cluster/cluster.js';
import type { ChangeType } from '../registry/change.js';
import type { SelfPreservationEvent, SelfPreservationPolicy } from '../registry/self-preservation.js';

export interface Paged<Item> {
  readonly items: readonly Item[];
  readonly total: number;
  /** From 1. The last page, if a later one was asked for. */
  readonly page: number;
  readonly pageSize: number;
}

/** Renewals are per minute. */
export interface RenewalSample {
  readonly time: number;
  readonly expected: number;
  readonly received: number;
  readonly isPreserving: boolean;
}

/** What every view shows. */
export interface Overview {
  readonly viewer: {
    readonly name: string | undefined;
    readonly maySignIn: boolean;
    readonly mayEndPreservation: boolean;
    readonly mayDrain: boolean;
  };
  /** The node lacks part of the registry. It still shows what it has, and the peers that it waits for. */
  readonly isStarting: boolean;
  readonly instances: number;
  readonly drains: number;
  readonly silentInstances: number;
  /** The number of silent instances at which self-preservation begins. */
  readonly silentThreshold: number;
  /** Its `time` is the server's present. */
  readonly renewals: RenewalSample;
  readonly cluster: ClusterStatus;
}

export type StatusTally = Readonly<Record<InstanceStatus, number>>;

/** What the filters can be set to. The tally heeds every filter but the status. */
export interface Facets {
  readonly statuses: StatusTally;
  readonly zones: readonly string[];
}

export type Health = 'unavailable' | 'degraded' | 'healthy';

/** It describes the whole service, whatever the filters. */
export interface ServiceRow {
  readonly app: string;
  readonly health: Health;
  readonly instances: number;
  readonly statuses: StatusTally;
  readonly silent: number;
  readonly zones: readonly string[];
  /** How many of its instances pass the filters. */
  readonly matching: number;
}

export interface ServicesView extends Paged<ServiceRow> {
  readonly facets: Facets;
  /** Of the whole registry. */
  readonly health: Readonly<Record<Health, number>>;
  readonly instancesUp: number;
}

export interface LeaseView {
  readonly durationMs: number;
  /** Below zero once it has expired. */
  readonly remainingMs: number;
  readonly silentMs: number;
  readonly isSilent: boolean;
  /** Self-preservation keeps it from eviction. */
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
  /** Its metadata is the instance's own, without the mark of a suspicion. */
  readonly record: InstanceRecord;
  readonly reported: InstanceStatus;
  readonly override:
    { readonly status: InstanceStatus; readonly by: string | undefined; readonly ageMs: number } | undefined;
  readonly may: { readonly override: boolean; readonly editMetadata: boolean; readonly evict: boolean };
  readonly events: readonly EventRow[];
}

export interface RenewalsView {
  readonly policy: SelfPreservationPolicy;
  /** Oldest first, and ending on the present. */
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
