import type { InstanceStatus } from './instance-status.js';

export const ACTION_TYPES = ['ADDED', 'MODIFIED', 'DELETED'] as const;
export type ActionType = (typeof ACTION_TYPES)[number];

export const DATA_CENTER_NAMES = ['MyOwn', 'Netflix', 'Amazon'] as const;

export const DEFAULT_RENEWAL_SECONDS = 30;
export const DEFAULT_LEASE_SECONDS = 90;

export type Metadata = Readonly<Record<string, string>>;

export interface Port {
  readonly number: number;
  readonly enabled: boolean;
}

export interface DataCenter {
  readonly name: (typeof DATA_CENTER_NAMES)[number];
  /** The protocol carries this metadata for `Amazon` only. */
  readonly metadata?: Metadata;
}

/** Timestamps are wall-clock milliseconds, or 0 for what has not happened. */
export interface LeaseInfo {
  readonly renewalIntervalInSecs: number;
  readonly durationInSecs: number;
  readonly registrationTimestamp: number;
  readonly lastRenewalTimestamp: number;
  readonly evictionTimestamp: number;
  readonly serviceUpTimestamp: number;
}

/** One instance as Eureka's protocol describes it, under the protocol's own field names. */
export interface InstanceRecord {
  readonly instanceId: string;
  readonly hostName: string;
  /** The app's name is always in upper case. */
  readonly app: string;
  readonly ipAddr: string;
  readonly sid?: string;
  readonly status: InstanceStatus;
  /** `UNKNOWN` stands for no override. */
  readonly overriddenStatus: InstanceStatus;
  readonly port: Port;
  readonly securePort: Port;
  readonly countryId: number;
  readonly dataCenterInfo: DataCenter;
  readonly leaseInfo: LeaseInfo;
  readonly metadata: Metadata;
  readonly appGroupName?: string;
  readonly homePageUrl?: string;
  readonly statusPageUrl?: string;
  readonly healthCheckUrl?: string;
  readonly secureHealthCheckUrl?: string;
  /** One name, or several separated by commas. */
  readonly vipAddress?: string;
  readonly secureVipAddress?: string;
  readonly isCoordinatingDiscoveryServer: boolean;
  readonly lastUpdatedTimestamp: number;
  /** When the instance last changed its record, by its own clock. The newer record wins. */
  readonly lastDirtyTimestamp: number;
  readonly actionType?: ActionType;
  readonly asgName?: string;
}

/** What the routes that list instances return: the whole registry, a delta, or one VIP. */
export interface Listing {
  readonly version: number;
  readonly hash: string;
  /** The instances of one app stand together. */
  readonly instances: readonly InstanceRecord[];
}

/** Lease terms for a record that no registry has seen yet. */
export function leaseTerms(renewalIntervalInSecs: number, durationInSecs: number): LeaseInfo {
  return {
    renewalIntervalInSecs,
    durationInSecs,
    registrationTimestamp: 0,
    lastRenewalTimestamp: 0,
    evictionTimestamp: 0,
    serviceUpTimestamp: 0,
  };
}

/** Joins an app and an id into one key. An app name cannot hold the separator. */
export function instanceKeyOf({ app, instanceId }: Pick<InstanceRecord, 'app' | 'instanceId'>): string {
  return `${app}\0${instanceId}`;
}

/** Spring keeps the zone in the metadata, and Netflix's clients on AWS in the data centre's. */
export function zoneOf({ metadata, dataCenterInfo }: InstanceRecord): string | undefined {
  return metadata.zone ?? dataCenterInfo.metadata?.['availability-zone'];
}

export function splitVips(vipAddress: string | undefined): string[] {
  // Nearly every record has one plain name, and this runs several times for each change.
  if (vipAddress && !vipAddress.includes(',')) return [vipAddress];
  return vipAddress?.split(',').filter((vip) => vip !== '') ?? [];
}

/** Every name that an instance can be found by, in lower case: its app and its VIPs. */
export function serviceNamesOf(record: InstanceRecord): Set<string> {
  const names = [record.app, ...splitVips(record.vipAddress), ...splitVips(record.secureVipAddress)];
  return new Set(names.map((name) => name.toLowerCase()));
}

/** Whether two versions of one instance are found by the same names. */
export function hasSameNames(one: InstanceRecord, other: InstanceRecord): boolean {
  return one.vipAddress === other.vipAddress && one.secureVipAddress === other.secureVipAddress;
}

/** Finds the first text field that `matches`. A miss allocates nothing, as each registration runs this twice. */
export function findTextField(
  record: InstanceRecord,
  matches: (text: string) => unknown,
): { readonly name: string; readonly text: string } | undefined {
  for (const name in record) {
    const text = record[name as keyof InstanceRecord];
    if (typeof text === 'string' && matches(text)) return { name, text };
  }
  return undefined;
}
