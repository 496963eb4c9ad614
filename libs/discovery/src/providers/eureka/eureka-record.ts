import {
  type DataCenter,
  type InstanceRecord,
  lanesNameOf,
  leaseTerms,
  splitVips,
  withoutLanes,
  workersNameOf,
} from '@rookery/protocol';
import type { OwnInstance } from '../../instances/own-instance.js';
import { fillInAddress } from '../../options/address-placeholders.js';
import type { RecordFields } from '../../options/record-variables.js';
import { toServiceInstance } from './to-service-instance.js';

/** `record` holds what only Eureka has a place for. */
export interface EurekaInstance extends OwnInstance {
  readonly record: InstanceRecord;
}

export function toRecord(instance: OwnInstance, vipAddress: string, dataCenter: DataCenter): InstanceRecord {
  const { port, secure, healthCheckUrl } = instance;
  return {
    instanceId: instance.instanceId,
    hostName: instance.host,
    app: instance.appName.toUpperCase(),
    ipAddr: instance.ipAddress,
    status: instance.status,
    overriddenStatus: 'UNKNOWN',
    port: { number: port, enabled: !secure },
    securePort: { number: secure ? port : 443, enabled: secure },
    countryId: 1,
    dataCenterInfo: dataCenter,
    leaseInfo: leaseTerms(instance.renewalSeconds, instance.leaseSeconds),
    metadata: instance.metadata,
    homePageUrl: instance.homePageUrl,
    statusPageUrl: instance.statusPageUrl,
    healthCheckUrl,
    secureHealthCheckUrl: secure ? healthCheckUrl : undefined,
    vipAddress,
    secureVipAddress: vipAddress,
    isCoordinatingDiscoveryServer: false,
    lastUpdatedTimestamp: 0,
    lastDirtyTimestamp: 0,
  };
}

export function withFields(record: InstanceRecord, fields: RecordFields = {}): InstanceRecord {
  const { hostName, securePort } = record;
  const { appGroupName, asgName, secureVipAddress, secureHealthCheckUrl, port } = fields;
  return {
    ...record,
    port: { ...record.port, ...port },
    ...(appGroupName && { appGroupName: appGroupName.toUpperCase() }),
    ...(asgName && { asgName }),
    ...(secureVipAddress && { secureVipAddress }),
    ...(secureHealthCheckUrl &&
      securePort.enabled && {
        secureHealthCheckUrl: fillInAddress(secureHealthCheckUrl, hostName, securePort.number),
      }),
  };
}

/** Callers find a record by its app and by each of its VIPs, so an instance in a lane may keep none of those. */
export function withNamesOfLanes(record: InstanceRecord): InstanceRecord {
  const rename = (name: string): string => lanesNameOf(withoutLanes(name));
  const renameAll = (vips: string | undefined): string | undefined =>
    vips && splitVips(vips).map(rename).join();
  return {
    ...record,
    app: rename(record.app).toUpperCase(),
    vipAddress: renameAll(record.vipAddress),
    secureVipAddress: renameAll(record.secureVipAddress),
  };
}

/** Spring finds an instance only by a VIP, so a worker has none, and no port or page that anything could try. */
export function asWorker(record: InstanceRecord): InstanceRecord {
  const none = { number: 0, enabled: false };
  return {
    ...record,
    app: workersNameOf(record.app).toUpperCase(),
    vipAddress: undefined,
    secureVipAddress: undefined,
    port: none,
    securePort: none,
    homePageUrl: undefined,
    statusPageUrl: undefined,
    healthCheckUrl: undefined,
    secureHealthCheckUrl: undefined,
  };
}

export function fromRecord(record: InstanceRecord): EurekaInstance {
  const { app, ipAddr, homePageUrl, statusPageUrl, healthCheckUrl, leaseInfo } = record;
  return {
    ...toServiceInstance(record),
    appName: app,
    ipAddress: ipAddr,
    homePageUrl,
    statusPageUrl,
    healthCheckUrl,
    renewalSeconds: leaseInfo.renewalIntervalInSecs,
    leaseSeconds: leaseInfo.durationInSecs,
    record,
  };
}

/** The instance's record, with the name, id, status and metadata that the instance has now. */
export function currentRecord(instance: EurekaInstance): InstanceRecord {
  const { record, appName, instanceId, status, metadata } = instance;
  return { ...record, app: appName, instanceId, status, metadata };
}
