import { callAddressOf, type InstanceRecord, zoneOf } from '@rookery/protocol';
import { serviceInstance, type ServiceInstance } from '../../instances/service-instance.js';

export function toServiceInstance(record: InstanceRecord): ServiceInstance {
  return serviceInstance({
    serviceId: record.app,
    instanceId: record.instanceId,
    ...callAddressOf(record),
    status: record.status,
    zone: zoneOf(record),
    metadata: record.metadata,
  });
}
