import type { InstanceRecord } from '@rookery/protocol';
import { urlHost } from '@rookery/support';
import type { ServiceInstance } from '../lookup/service-instance.js';

/** Reads a record as Spring does: by host name, and over HTTPS whenever the secure port is enabled. */
export function toServiceInstance(record: InstanceRecord): ServiceInstance {
  const secure = record.securePort.enabled;
  const { number: port } = secure ? record.securePort : record.port;
  return Object.freeze({
    serviceId: record.app.toLowerCase(),
    instanceId: record.instanceId,
    host: record.hostName,
    port,
    secure,
    uri: `${secure ? 'https' : 'http'}://${urlHost(record.hostName)}:${port}`,
    status: record.status,
    zone: record.metadata.zone ?? record.dataCenterInfo.metadata?.['availability-zone'],
    metadata: Object.freeze({ ...record.metadata }),
  });
}
