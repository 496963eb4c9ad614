import { DEFAULT_RENEWAL_SECONDS, type InstanceRecord, leaseTerms } from '@rookery/protocol';
import { isWildcard, ownAddress, urlHost } from '@rookery/support';
import type { InstanceOptions } from '../options/instance-options.js';
import type { Listener } from '../provider.js';

const LEASE_INTERVALS = 3;

/** This app's record, as far as its options and its listener decide it. */
export function describeInstance(
  appName: string,
  options: InstanceOptions,
  listener: Listener,
): InstanceRecord {
  const ipAddr = options.ipAddress ?? (isWildcard(listener.address) ? ownAddress() : listener.address);
  const hostName = options.hostName ?? ipAddr;
  const port = options.port ?? listener.port;
  const renewalSeconds = options.renewalSeconds ?? DEFAULT_RENEWAL_SECONDS;
  return {
    instanceId: options.instanceId ?? `${hostName}:${appName}:${port}`,
    hostName,
    app: appName.toUpperCase(),
    ipAddr,
    status: 'STARTING',
    overriddenStatus: 'UNKNOWN',
    port: { number: port, enabled: true },
    securePort: { number: 443, enabled: false },
    countryId: 1,
    dataCenterInfo: { name: 'MyOwn' },
    leaseInfo: leaseTerms(renewalSeconds, options.leaseSeconds ?? LEASE_INTERVALS * renewalSeconds),
    metadata: { ...options.metadata, ...(options.zone && { zone: options.zone }) },
    homePageUrl: `http://${urlHost(hostName)}:${port}/`,
    vipAddress: appName,
    secureVipAddress: appName,
    isCoordinatingDiscoveryServer: false,
    lastUpdatedTimestamp: 0,
    lastDirtyTimestamp: 0,
  };
}
