import { type InstanceRecord, type Port, shared } from '@rookery/protocol';

/**
 * The same record, made of the old one's parts wherever they are equal, as nearly all are when an instance
 * registers again. The new copies then die young, which spares the collector moving them twice and marking them.
 */
export function reusingParts(fresh: InstanceRecord, old: InstanceRecord): InstanceRecord {
  return {
    ...fresh,
    instanceId: shared(fresh.instanceId, old.instanceId),
    app: shared(fresh.app, old.app),
    hostName: shared(fresh.hostName, old.hostName),
    ipAddr: shared(fresh.ipAddr, old.ipAddr),
    port: port(fresh.port, old.port),
    securePort: port(fresh.securePort, old.securePort),
    homePageUrl: shared(fresh.homePageUrl, old.homePageUrl),
    statusPageUrl: shared(fresh.statusPageUrl, old.statusPageUrl),
    healthCheckUrl: shared(fresh.healthCheckUrl, old.healthCheckUrl),
    vipAddress: shared(fresh.vipAddress, old.vipAddress),
    secureVipAddress: shared(fresh.secureVipAddress, old.secureVipAddress),
  };
}

function port(fresh: Port, old: Port): Port {
  return fresh.number === old.number && fresh.enabled === old.enabled ? old : fresh;
}
