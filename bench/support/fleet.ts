export const FLEET = 10_000;
export const INSTANCES_PER_SERVICE = 20;
export const DIRTY_TIMESTAMP = 1_700_000_000_000;
/** How long both servers keep a change in the delta. */
export const DELTA_RETENTION_MS = 180_000;
/** Eureka trims its delta, and renews its read-only cache, this often. */
export const EUREKA_TIMER_MS = 30_000;

export interface Lease {
  readonly renewalSeconds: number;
  readonly leaseSeconds: number;
}

export const DEFAULT_LEASE: Lease = { renewalSeconds: 30, leaseSeconds: 90 };
/** It outlasts any benchmark. */
export const LONG_LEASE: Lease = { renewalSeconds: 3600, leaseSeconds: 7200 };

export interface Member {
  readonly app: string;
  readonly id: string;
  /** As a Spring app sends it. */
  readonly document: (build: number | string, lease: Lease) => string;
}

/** The instance with this number. Each has an address of its own, all of them on loopback. */
export function member(index: number): Member {
  const service = `service-${Math.floor(index / INSTANCES_PER_SERVICE)}`;
  const host = `127.${1 + (index >> 16)}.${(index >> 8) & 255}.${index & 255}`;
  const id = `${host}:${service}:8080`;
  const record = (build: number | string, { renewalSeconds, leaseSeconds }: Lease): object => ({
    instanceId: id,
    app: service.toUpperCase(),
    appGroupName: null,
    ipAddr: host,
    sid: 'na',
    homePageUrl: `http://${host}:8080/`,
    statusPageUrl: `http://${host}:8080/actuator/info`,
    healthCheckUrl: `http://${host}:8080/actuator/health`,
    secureHealthCheckUrl: null,
    vipAddress: service,
    secureVipAddress: service,
    countryId: 1,
    dataCenterInfo: { '@class': 'com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo', name: 'MyOwn' },
    hostName: host,
    status: 'UP',
    overriddenStatus: 'UNKNOWN',
    leaseInfo: {
      renewalIntervalInSecs: renewalSeconds,
      durationInSecs: leaseSeconds,
      registrationTimestamp: 0,
      lastRenewalTimestamp: 0,
      evictionTimestamp: 0,
      serviceUpTimestamp: 0,
    },
    isCoordinatingDiscoveryServer: false,
    lastUpdatedTimestamp: DIRTY_TIMESTAMP,
    lastDirtyTimestamp: DIRTY_TIMESTAMP,
    actionType: null,
    asgName: null,
    port: { $: 8080, '@enabled': 'true' },
    securePort: { $: 443, '@enabled': 'false' },
    metadata: { 'management.port': '8080', build: `${build}`, zone: `zone-${index % 3}` },
  });
  return {
    app: service.toUpperCase(),
    id,
    document: (build, lease) => JSON.stringify({ instance: record(build, lease) }),
  };
}
