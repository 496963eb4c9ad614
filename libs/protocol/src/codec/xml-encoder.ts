import type {
  DataCenter,
  InstanceRecord,
  LeaseInfo,
  Listing,
  Metadata,
  Port,
} from '../model/instance-record.js';
import { digitsOf, type Encoder, type Frame } from './encoder.js';
import { dataCenterClass, dataCenterMetadata, EMPTY_MAP_CLASS } from './java-shapes.js';
import { escapeName, escapeText } from './xml-text.js';

export class XmlEncoder implements Encoder {
  readonly contentType: string = 'application/xml';
  readonly applicationFrame: Frame = { open: '', close: '</application>' };

  constructor(private readonly compact: boolean) {}

  instance(record: InstanceRecord): string {
    return `<instance>${this.fields(record)}</instance>`;
  }

  listingFrame({ version, hash }: Pick<Listing, 'version' | 'hash'>, isEmpty: boolean): Frame {
    const emptiness = this.compact ? xmlElement('registeredApplicationsEmpty', isEmpty) : '';
    return {
      open: `<applications>${xmlElement('versions__delta', version)}${xmlElement('apps__hashcode', hash)}${emptiness}`,
      close: isEmpty ? '</applications>' : '</application></applications>',
    };
  }

  member(record: InstanceRecord, previousApp: string | undefined): string {
    if (record.app === previousApp) return this.instance(record);
    const endOfPrevious = previousApp === undefined ? '' : '</application>';
    return `${endOfPrevious}<application>${xmlElement('name', record.app)}${this.instance(record)}`;
  }

  /** The instance without its enclosing element. */
  fields(record: InstanceRecord): string {
    return this.compact ? compactFields(record) : fullFields(record);
  }
}

/** An element that holds `value` as text, or nothing if there is no value. `name` is trusted. */
export function xmlElement(name: string, value: string | number | boolean | undefined): string {
  if (value === undefined) return '';
  if (typeof value === 'string') return `<${name}>${escapeText(value)}</${name}>`;
  return `<${name}>${typeof value === 'number' ? digitsOf(value) : value}</${name}>`;
}

/** An element with one child for each key. */
export function xmlMap(name: string, map: Metadata): string {
  const entries = Object.entries(map).filter(([key]) => key !== '');
  return `<${name}>${entries.map(([key, value]) => xmlElement(escapeName(key), value)).join('')}</${name}>`;
}

function fullFields(record: InstanceRecord): string {
  const hasMetadata = Object.keys(record.metadata).length > 0;
  return (
    xmlElement('instanceId', record.instanceId) +
    xmlElement('hostName', record.hostName) +
    xmlElement('app', record.app) +
    xmlElement('ipAddr', record.ipAddr) +
    xmlElement('sid', record.sid) +
    xmlElement('status', record.status) +
    xmlElement('overriddenstatus', record.overriddenStatus) +
    port('port', record.port) +
    port('securePort', record.securePort) +
    xmlElement('countryId', record.countryId) +
    dataCenter(record.dataCenterInfo, false) +
    lease(record.leaseInfo) +
    (hasMetadata ? xmlMap('metadata', record.metadata) : `<metadata class="${EMPTY_MAP_CLASS}"/>`) +
    xmlElement('appGroupName', record.appGroupName) +
    xmlElement('homePageUrl', record.homePageUrl) +
    xmlElement('statusPageUrl', record.statusPageUrl) +
    xmlElement('healthCheckUrl', record.healthCheckUrl) +
    xmlElement('secureHealthCheckUrl', record.secureHealthCheckUrl) +
    xmlElement('vipAddress', record.vipAddress) +
    xmlElement('secureVipAddress', record.secureVipAddress) +
    xmlElement('isCoordinatingDiscoveryServer', record.isCoordinatingDiscoveryServer) +
    xmlElement('lastUpdatedTimestamp', record.lastUpdatedTimestamp) +
    xmlElement('lastDirtyTimestamp', record.lastDirtyTimestamp) +
    xmlElement('actionType', record.actionType) +
    xmlElement('asgName', record.asgName)
  );
}

function compactFields(record: InstanceRecord): string {
  return (
    xmlElement('instanceId', record.instanceId) +
    xmlElement('app', record.app) +
    xmlElement('ipAddr', record.ipAddr) +
    xmlElement('vipAddress', record.vipAddress) +
    xmlElement('secureVipAddress', record.secureVipAddress) +
    dataCenter(record.dataCenterInfo, true) +
    xmlElement('hostName', record.hostName) +
    xmlElement('status', record.status) +
    xmlElement('lastUpdatedTimestamp', record.lastUpdatedTimestamp) +
    xmlElement('actionType', record.actionType) +
    xmlElement('asgName', record.asgName) +
    port('port', record.port) +
    port('securePort', record.securePort)
  );
}

function port(name: string, { number, enabled }: Port): string {
  return `<${name} enabled="${enabled}">${number}</${name}>`;
}

function dataCenter(info: DataCenter, compact: boolean): string {
  const metadata = dataCenterMetadata(info, compact);
  const content = xmlElement('name', info.name) + (metadata ? xmlMap('metadata', metadata) : '');
  return `<dataCenterInfo class="${dataCenterClass(info)}">${content}</dataCenterInfo>`;
}

function lease(info: LeaseInfo): string {
  return (
    '<leaseInfo>' +
    xmlElement('renewalIntervalInSecs', info.renewalIntervalInSecs) +
    xmlElement('durationInSecs', info.durationInSecs) +
    xmlElement('registrationTimestamp', info.registrationTimestamp) +
    xmlElement('lastRenewalTimestamp', info.lastRenewalTimestamp) +
    xmlElement('evictionTimestamp', info.evictionTimestamp) +
    xmlElement('serviceUpTimestamp', info.serviceUpTimestamp) +
    '</leaseInfo>'
  );
}
