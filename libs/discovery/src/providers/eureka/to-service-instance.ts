import { type InstanceRecord, zoneOf } from '@rookery/protocol';
import { serviceInstance, type ServiceInstance } from '../../instances/service-instance.js';

/** Reads a record as Spring does: by host name, and over HTTPS whenever the secure port is enabled. */
export function toServiceInstance(record: InstanceRecord): ServiceInstance {
  const secure = record.securePort.enabled;
  return serviceInstance({
    serviceId: record.app,
    instanceId: record.instanceId,
    host: record.hostName,
    port: (secure ? record.securePort : record.port).number,
    secure,
    status: record.status,
    zone: zoneOf(record),
    metadata: record.metadata,
  });
}
