import type { InstanceRecord, Port } from '@rookery/protocol';

/**
 * The same record, made of the old one's parts wherever they are equal, as nearly all are when an instance
 * registers again. The new copies then die young, which spares the collector moving them twice and marking them.
 */
export function reusingParts(fresh: InstanceRecord, old: InstanceRecord): InstanceRecord {
  return {
    ...fresh,
    instanceId: text(fresh.instanceId, old.instanceId),
    app: text(fresh.app, old.app),
    hostName: text(fresh.hostName, old.hostName),
    ipAddr: text(fresh.ipAddr, old.ipAddr),
    port: port(fresh.port, old.port),
    securePort: port(fresh.securePort, old.securePort),
    homePageUrl: text(fresh.homePageUrl, old.homePageUrl),
    statusPageUrl: text(fresh.statusPageUrl, old.statusPageUrl),
    healthCheckUrl: text(fresh.healthCheckUrl, old.healthCheckUrl),
    vipAddress: text(fresh.vipAddress, old.vipAddress),
    secureVipAddress: text(fresh.secureVipAddress, old.secureVipAddress),
  };
}

function text<Text>(fresh: Text, old: Text): Text {
  return fresh === old ? old : fresh;
}

function port(fresh: Port, old: Port): Port {
  return fresh.number === old.number && fresh.enabled === old.enabled ? old : fresh;
}
