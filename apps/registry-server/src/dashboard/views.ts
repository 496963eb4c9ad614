// What the dashboard's data routes answer. The page is compiled against these types.
import type { DownReason, InstanceRecord, InstanceStatus, SuspicionReason } from '@rookery/protocol';
import type { ClusterStatus } from '../cluster/cluster.js';
import type { LostService, Trouble } from '../outages/outage-views.js';
import type { TrafficView } from '../traffic/traffic-views.js';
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
  /** The node cannot write its state to its disk. */
  readonly isStorageFailing: boolean;
  readonly instances: number;
  readonly outages: { readonly spared: number; readonly lostServices: number; readonly mayDismiss: boolean };
  readonly drains: number;
  readonly traffic: { readonly maySteer: boolean };
  readonly silentInstances: number;
  /** The number of silent instances at which self-preservation begins. */
  readonly silentThreshold: number;
  /** The `time` of this sample is the server's current time. */
  readonly renewals: RenewalSample;
  readonly cluster: ClusterStatus;
}

export type StatusTally = Readonly<Record<InstanceStatus, number>>;

/**
 * What the node knows of an instance beyond its status. A healthy instance is `UP` and has no other condition. The two
 * reasons for suspicion apply to spared instances only, since any other suspect is `DOWN`.
 */
export type Condition = 'healthy' | 'silent' | SuspicionReason;

export type ConditionTally = Readonly<Record<Condition, number>>;

/** The values that the filters can be set to. Each tally obeys every filter except its own. */
export interface Facets {
  readonly statuses: StatusTally;
  readonly conditions: ConditionTally;
  readonly zones: readonly string[];
}

/** A service is healthy if all its instances are, and unavailable if none is. */
export type Health = 'unavailable' | 'degraded' | 'healthy';

/** `attention` stands for every health but `healthy`. */
export type HealthFilter = Health | 'attention';

/** A row describes the whole service. Only `matching` and `matches` depend on the filters. */
export interface ServiceRow {
  readonly app: string;
  /** This is absent for a service that has instances in lanes only. */
  readonly health: Health | undefined;
  /** Instances in lanes are left out of this count, and of the tallies. */
  readonly instances: number;
  /** The first few of the lanes in which the service has an instance. */
  readonly lanes: readonly string[];
  /** The service's traffic rule in words, if it has one. */
  readonly rule?: string | undefined;
  readonly statuses: StatusTally;
  readonly conditions: ConditionTally;
  readonly silent: number;
  readonly zones: readonly string[];
  /** How many of the service's instances pass the filters. */
  readonly matching: number;
  /** What the search matched in the first few of those instances. */
  readonly matches: readonly string[];
  /** This is present if the service has lost all its instances. */
  readonly loss: LostService | undefined;
}

export interface ServicesView extends Paged<ServiceRow> {
  readonly facets: Facets;
  /** These totals are for the whole registry, whatever the filters. */
  readonly health: Readonly<Record<Health, number>>;
  /** Silent and spared instances are left out. */
  readonly instancesUp: number;
  readonly instancesSilent: number;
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
  readonly lane: string | undefined;
  readonly status: InstanceStatus;
  readonly downReason: DownReason | undefined;
  /** This is present if the instance is spared. */
  readonly trouble: Trouble | undefined;
  readonly isOverridden: boolean;
  /** The name of the drain that holds the instance out of service. */
  readonly drain: string | undefined;
  readonly address: string;
  readonly zone: string | undefined;
  readonly lease: LeaseView;
}

export interface FoundInstance extends InstanceRow {
  /** The texts in the instance's record that the search matched. */
  readonly matches: readonly string[];
}

export interface InstancesView extends Paged<FoundInstance> {
  readonly facets: Facets;
  /** How many of the instances that were found are in lanes. */
  readonly inLanes: number;
  /** This is present if the list is of one service, and that service has lost all its instances. */
  readonly loss: LostService | undefined;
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

export interface ServiceTrafficView {
  /** The rule of the app's own name, and then those of its VIPs. */
  readonly rules: readonly TrafficView[];
}
