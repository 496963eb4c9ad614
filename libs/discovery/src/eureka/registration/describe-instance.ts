import { hostname } from 'node:os';
import { type DataCenter, DEFAULT_RENEWAL_SECONDS, type InstanceRecord, leaseTerms } from '@rookery/protocol';
import { isWildcard, ownAddress, urlHost } from '@rookery/support';
import type { InstanceOptions } from '../../options/instance-options.js';
import type { Listener } from '../../provider.js';

const LEASE_INTERVALS = 3;

export interface InstanceFacts {
  readonly appName: string;
  readonly port: number;
  readonly dataCenter: DataCenter | undefined;
  readonly options: InstanceOptions;
  readonly listener: Listener;
}

/** This app's record, all but its status. */
export function describeInstance({
  appName,
  port,
  dataCenter,
  options,
  listener,
}: InstanceFacts): InstanceRecord {
  const bound = listener.socket?.address;
  const ipAddr = options.ipAddress ?? (bound && !isWildcard(bound) ? bound : ownAddress(options));
  const hostName = chooseHostName(options, ipAddr);
  const secure = options.secure ?? listener.secure;
  const origin = `${secure ? 'https' : 'http'}://${urlHost(hostName)}:${port}`;
  const pageUrl = (page: string): string => (page.startsWith('/') ? origin + listener.pathOf(page) : page);
  const healthCheckUrl = pageUrl(options.healthCheckUrl ?? '/health');
  const renewalSeconds = options.renewalSeconds ?? DEFAULT_RENEWAL_SECONDS;
  const vipAddress = options.vipAddress ?? appName;

  return {
    instanceId: options.instanceId ?? `${hostName}:${appName}:${port}`,
    hostName,
    app: appName.toUpperCase(),
    ipAddr,
    status: 'STARTING',
    overriddenStatus: 'UNKNOWN',
    port: { number: port, enabled: !secure },
    securePort: { number: secure ? port : 443, enabled: secure },
    countryId: 1,
    dataCenterInfo: dataCenter ?? { name: 'MyOwn' },
    leaseInfo: leaseTerms(renewalSeconds, options.leaseSeconds ?? LEASE_INTERVALS * renewalSeconds),
    metadata: { ...options.metadata, ...(options.zone && { zone: options.zone }) },
    homePageUrl: pageUrl(options.homePageUrl ?? '/'),
    statusPageUrl: pageUrl(options.statusPageUrl ?? '/'),
    healthCheckUrl,
    secureHealthCheckUrl: secure ? healthCheckUrl : undefined,
    vipAddress,
    secureVipAddress: vipAddress,
    isCoordinatingDiscoveryServer: false,
    lastUpdatedTimestamp: 0,
    lastDirtyTimestamp: 0,
  };
}

/** Unlike Spring's, the default is the address: a container's host name rarely resolves outside it. */
function chooseHostName({ hostName, preferIpAddress }: InstanceOptions, ipAddr: string): string {
  if (preferIpAddress) return ipAddr;
  return hostName ?? (preferIpAddress === false ? hostname() : ipAddr);
}
