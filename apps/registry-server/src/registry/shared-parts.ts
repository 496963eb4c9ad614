import type { InstanceRecord, Port } from '@rookery/protocol';

/**
 * Returns an equal record that reuses the strings and ports of `model` wherever they are equal. The instances of an app
 * differ little, and the versions of one instance less, but parsing gives each record copies of its own.
 */
export function sharingWith(model: InstanceRecord, record: InstanceRecord): InstanceRecord {
  const hostName = shared(model.hostName, record.hostName);
  return {
    ...record,
    instanceId: shared(model.instanceId, record.instanceId),
    hostName,
    app: shared(model.app, record.app),
    ipAddr: shared(hostName, shared(model.ipAddr, record.ipAddr)),
    port: sharedPort(model.port, record.port),
    securePort: sharedPort(model.securePort, record.securePort),
    homePageUrl: shared(model.homePageUrl, record.homePageUrl),
    statusPageUrl: shared(model.statusPageUrl, record.statusPageUrl),
    healthCheckUrl: shared(model.healthCheckUrl, record.healthCheckUrl),
    vipAddress: shared(model.vipAddress, record.vipAddress),
    secureVipAddress: shared(model.secureVipAddress, record.secureVipAddress),
  };
}

function shared<Text extends string | undefined>(stored: Text, given: Text): Text {
  return stored === given ? stored : given;
}

function sharedPort(stored: Port, given: Port): Port {
  return stored.number === given.number && stored.enabled === given.enabled ? stored : given;
}
