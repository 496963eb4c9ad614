import {
  type CallAddress,
  DEFAULT_LEASE_SECONDS,
  DEFAULT_RENEWAL_SECONDS,
  type InstanceRecord,
  leaseTerms,
} from '@rookery/protocol';

/** The base of the records that a node writes itself: `UP`, with Eureka's defaults, and with no timestamps. */
export function plainRecord(name: string, { host, port, secure }: CallAddress): InstanceRecord {
  return {
    instanceId: `${host}:${name}:${port}`,
    hostName: host,
    app: name.toUpperCase(),
    // The protocol needs one, and a name is not looked up for it.
    ipAddr: host,
    status: 'UP',
    overriddenStatus: 'UNKNOWN',
    port: { number: port, enabled: !secure },
    securePort: { number: secure ? port : 443, enabled: secure },
    countryId: 1,
    dataCenterInfo: { name: 'MyOwn' },
    leaseInfo: leaseTerms(DEFAULT_RENEWAL_SECONDS, DEFAULT_LEASE_SECONDS),
    metadata: {},
    vipAddress: name,
    secureVipAddress: name,
    isCoordinatingDiscoveryServer: false,
    lastUpdatedTimestamp: 0,
    lastDirtyTimestamp: 0,
  };
}
