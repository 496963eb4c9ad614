import type { DataCenter, InstanceRecord, Listing, Port } from '../model/instance-record.js';
import { digitsOf, type Encoder, type Frame } from './encoder.js';
import { dataCenterClass, dataCenterMetadata, EMPTY_MAP_CLASS } from './java-shapes.js';

/** Which fields are strings and which are numbers is Eureka's choice, and clients depend on it. */
export class JsonEncoder implements Encoder {
  readonly contentType: string = 'application/json';
  readonly applicationFrame: Frame = { open: '{"application":', close: ']}}' };

  constructor(private readonly compact: boolean) {}

  instance(record: InstanceRecord): string {
    return `{"instance":${this.object(record)}}`;
  }

  listingFrame({ version, hash }: Pick<Listing, 'version' | 'hash'>, isEmpty: boolean): Frame {
    const emptiness = this.compact ? `"registeredApplicationsEmpty":${isEmpty},` : '';
    return {
      open: `{"applications":{"versions__delta":"${version}","apps__hashcode":"${hash}",${emptiness}"application":[`,
      close: isEmpty ? ']}}' : ']}]}}',
    };
  }

  member(record: InstanceRecord, previousApp: string | undefined): string {
    if (record.app === previousApp) return `,${this.object(record)}`;
    const endOfPrevious = previousApp === undefined ? '' : ']},';
    return `${endOfPrevious}{"name":${JSON.stringify(record.app)},"instance":[${this.object(record)}`;
  }

  /** The instance without its root key. */
  object(record: InstanceRecord): string {
    return JSON.stringify(this.compact ? compactInstance(record) : fullInstance(record));
  }
}

function fullInstance(record: InstanceRecord): object {
  const { leaseInfo, metadata } = record;
  return {
    instanceId: record.instanceId,
    hostName: record.hostName,
    app: record.app,
    ipAddr: record.ipAddr,
    sid: record.sid,
    status: record.status,
    overriddenStatus: record.overriddenStatus,
    port: port(record.port),
    securePort: port(record.securePort),
    countryId: record.countryId,
    dataCenterInfo: dataCenter(record.dataCenterInfo, false),
    leaseInfo,
    metadata: Object.keys(metadata).length > 0 ? metadata : { '@class': EMPTY_MAP_CLASS },
    appGroupName: record.appGroupName,
    homePageUrl: record.homePageUrl,
    statusPageUrl: record.statusPageUrl,
    healthCheckUrl: record.healthCheckUrl,
    secureHealthCheckUrl: record.secureHealthCheckUrl,
    vipAddress: record.vipAddress,
    secureVipAddress: record.secureVipAddress,
    isCoordinatingDiscoveryServer: String(record.isCoordinatingDiscoveryServer),
    lastUpdatedTimestamp: digitsOf(record.lastUpdatedTimestamp),
    lastDirtyTimestamp: digitsOf(record.lastDirtyTimestamp),
    actionType: record.actionType,
    asgName: record.asgName,
  };
}

function compactInstance(record: InstanceRecord): object {
  return {
    instanceId: record.instanceId,
    app: record.app,
    ipAddr: record.ipAddr,
    vipAddress: record.vipAddress,
    secureVipAddress: record.secureVipAddress,
    dataCenterInfo: dataCenter(record.dataCenterInfo, true),
    hostName: record.hostName,
    status: record.status,
    lastUpdatedTimestamp: record.lastUpdatedTimestamp,
    actionType: record.actionType,
    asgName: record.asgName,
    port: port(record.port),
    securePort: port(record.securePort),
  };
}

function port({ number, enabled }: Port): object {
  return { $: number, '@enabled': String(enabled) };
}

function dataCenter(info: DataCenter, compact: boolean): object {
  return { '@class': dataCenterClass(info), name: info.name, metadata: dataCenterMetadata(info, compact) };
}
