import { type InstanceRecord, leaseTerms } from '@rookery/protocol';

/** A record shaped like a Spring app's, on loopback. */
export function aRecord(
  app: string,
  instanceId: string,
  changes: Partial<InstanceRecord> = {},
): InstanceRecord {
  return {
    instanceId,
    hostName: 'localhost',
    app: app.toUpperCase(),
    ipAddr: '127.0.0.1',
    status: 'UP',
    overriddenStatus: 'UNKNOWN',
    port: { number: 8080, enabled: true },
    securePort: { number: 443, enabled: false },
    countryId: 1,
    dataCenterInfo: { name: 'MyOwn' },
    leaseInfo: leaseTerms(30, 90),
    metadata: { 'management.port': '8080' },
    homePageUrl: 'http://localhost:8080/',
    statusPageUrl: 'http://localhost:8080/actuator/info',
    healthCheckUrl: 'http://localhost:8080/actuator/health',
    vipAddress: app.toLowerCase(),
    secureVipAddress: app.toLowerCase(),
    isCoordinatingDiscoveryServer: false,
    lastUpdatedTimestamp: 1000,
    lastDirtyTimestamp: 1000,
    ...changes,
  };
}
