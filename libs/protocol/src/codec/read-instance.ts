import {
  ACTION_TYPES,
  DATA_CENTER_NAMES,
  type DataCenter,
  DEFAULT_LEASE_SECONDS,
  DEFAULT_RENEWAL_SECONDS,
  type InstanceRecord,
  type LeaseInfo,
  type Port,
} from '../model/instance-record.js';
import { INSTANCE_STATUSES } from '../model/instance-status.js';
import { InvalidRecordError } from './errors.js';
import { Fields } from './fields.js';
import { AMAZON_CLASS } from './java-shapes.js';

const DEFAULT_PORT: Port = { number: 7001, enabled: true };
const DEFAULT_SECURE_PORT: Port = { number: 7002, enabled: false };
const OWN_DATA_CENTER: DataCenter = { name: 'MyOwn' };
const NO_FIELDS = Fields.of({}, 'nothing');

export interface ReadContext {
  /** Stands in for a missing `lastDirtyTimestamp`. */
  readonly now: number;
  /** The app that the record must belong to, in upper case. */
  readonly app?: string;
}

/** Reads one instance from either format. The refusals come in Eureka's order. */
export function readInstance(fields: Fields, context: ReadContext): InstanceRecord {
  const instanceId = required(readInstanceId(fields), 'instanceId');
  const hostName = required(fields.text('hostName'), 'hostname');
  const ipAddr = required(fields.text('ipAddr'), 'ip address');
  const app = required(fields.text('app'), 'appName').toUpperCase();
  if (context.app !== undefined && app !== context.app) {
    throw new InvalidRecordError(`Mismatched appName, expecting ${context.app} but was ${app}`);
  }
  const sid = fields.text('sid');
  const vipAddress = fields.text('vipAddress');

  return {
    instanceId,
    hostName,
    app,
    ipAddr,
    sid: sid === 'na' || sid === 'unknown' ? undefined : sid,
    status: fields.choice('status', INSTANCE_STATUSES) ?? (fields.text('status') ? 'UNKNOWN' : 'UP'),
    overriddenStatus:
      fields.choice('overriddenStatus', INSTANCE_STATUSES) ??
      fields.choice('overriddenstatus', INSTANCE_STATUSES) ??
      'UNKNOWN',
    port: readPort(fields, 'port', DEFAULT_PORT),
    securePort: readPort(fields, 'securePort', DEFAULT_SECURE_PORT),
    countryId: fields.int('countryId') ?? 1,
    dataCenterInfo: readDataCenter(fields.object('dataCenterInfo'), instanceId),
    leaseInfo: readLease(fields.object('leaseInfo') ?? NO_FIELDS),
    metadata: fields.metadata('metadata'),
    appGroupName: fields.text('appGroupName'),
    homePageUrl: fields.text('homePageUrl'),
    statusPageUrl: fields.text('statusPageUrl'),
    healthCheckUrl: fields.text('healthCheckUrl'),
    secureHealthCheckUrl: fields.text('secureHealthCheckUrl'),
    vipAddress,
    secureVipAddress: fields.text('secureVipAddress'),
    isCoordinatingDiscoveryServer: fields.flag('isCoordinatingDiscoveryServer') ?? false,
    lastUpdatedTimestamp: fields.long('lastUpdatedTimestamp') ?? 0,
    lastDirtyTimestamp: fields.long('lastDirtyTimestamp') ?? context.now,
    actionType: fields.choice('actionType', ACTION_TYPES),
    asgName: fields.text('asgName'),
  };
}

function required(value: string | undefined, name: string): string {
  if (!value) throw new InvalidRecordError(`Missing ${name}`);
  return value;
}

/** Old clients send no id. They address their instance by the one that Eureka derives. */
function readInstanceId(fields: Fields): string | undefined {
  const stated = fields.text('instanceId');
  if (stated) return stated;

  const hostName = fields.text('hostName');
  const suffix = fields.object('metadata')?.text('instanceId');
  if (suffix) return !hostName || suffix.startsWith(hostName) ? suffix : `${hostName}:${suffix}`;

  const dataCenter = fields.object('dataCenterInfo');
  const onAmazon =
    dataCenter && (dataCenter.choice('name', DATA_CENTER_NAMES) === 'Amazon' || isNamelessAmazon(dataCenter));
  return (onAmazon ? dataCenter.object('metadata')?.text('instance-id') : undefined) ?? hostName;
}

function readPort(instance: Fields, key: string, absent: Port): Port {
  const wrapper = instance.holdsObject(key) ? instance.object(key) : undefined;
  return {
    number: (wrapper ? wrapper.int('$') : instance.int(key)) ?? absent.number,
    enabled: wrapper?.flag('@enabled') ?? absent.enabled,
  };
}

/** Java's class for Amazon knows its own name, so Eureka does not require a name with it. */
function isNamelessAmazon(dataCenter: Fields): boolean {
  return !dataCenter.text('name') && dataCenter.text('@class') === AMAZON_CLASS;
}

function readDataCenter(fields: Fields | undefined, instanceId: string): DataCenter {
  if (!fields) throw new InvalidRecordError('Missing dataCenterInfo');
  if (isNamelessAmazon(fields))
    return { name: 'Amazon', metadata: { 'instance-id': instanceId, ...fields.metadata('metadata') } };
  required(fields.text('name'), 'dataCenterInfo Name');
  const name = fields.choice('name', DATA_CENTER_NAMES);
  if (!name) throw fields.wrong('name', `one of ${DATA_CENTER_NAMES.join(', ')}`);
  if (name === 'MyOwn') return OWN_DATA_CENTER;
  return name === 'Amazon' ? { name, metadata: fields.metadata('metadata') } : { name };
}

function readLease(fields: Fields): LeaseInfo {
  const durationInSecs = positive(fields.int('durationInSecs')) ?? DEFAULT_LEASE_SECONDS;
  // A lease lasts two intervals at least, so the default interval must fit twice into the stated lease.
  const fittingInterval = Math.min(DEFAULT_RENEWAL_SECONDS, Math.max(1, Math.floor(durationInSecs / 2)));
  return {
    renewalIntervalInSecs: positive(fields.int('renewalIntervalInSecs')) ?? fittingInterval,
    durationInSecs,
    registrationTimestamp: fields.long('registrationTimestamp') ?? 0,
    lastRenewalTimestamp: fields.long('lastRenewalTimestamp') ?? 0,
    evictionTimestamp: fields.long('evictionTimestamp') ?? 0,
    serviceUpTimestamp: fields.long('serviceUpTimestamp') ?? 0,
  };
}

function positive(seconds: number | undefined): number | undefined {
  return seconds !== undefined && seconds > 0 ? seconds : undefined;
}
