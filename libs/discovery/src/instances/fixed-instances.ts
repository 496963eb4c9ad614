import { type InstanceStatus, isInstanceStatus } from '@rookery/protocol';
import { isPlainObject, isTextMap } from '@rookery/support';
import { serviceInstance, type ServiceInstance } from './service-instance.js';

export interface FixedInstance {
  /** Such as `http://10.0.0.5:3000`. */
  readonly uri: string;
  /** Default: the host and port. */
  readonly instanceId?: string;
  /** Default: the name that it is listed under. */
  readonly serviceId?: string;
  /** Default: `UP`. */
  readonly status?: InstanceStatus;
  readonly zone?: string;
  readonly metadata?: Readonly<Record<string, string>>;
}

/** Instances by service name. A string stands for `{ uri }`. */
export type FixedServices = Readonly<Record<string, readonly (string | FixedInstance)[]>>;

export function isFixedServices(value: unknown): value is FixedServices {
  return (
    isPlainObject(value) &&
    Object.values(value).every((list) => Array.isArray(list) && list.every(isFixedInstance))
  );
}

export function isFixedInstance(value: unknown): boolean {
  const instance = typeof value === 'string' ? { uri: value } : value;
  if (!isPlainObject(instance)) return false;
  const { uri, status = 'UP', metadata = {}, instanceId = '', serviceId = '', zone = '' } = instance;
  const isHttp = typeof uri === 'string' && /^https?:\/\//.test(uri) && URL.canParse(uri);
  return (
    isHttp && isInstanceStatus(status) && isTextMap(metadata) && isTextMap({ instanceId, serviceId, zone })
  );
}

export function fromFixed(service: string, fixed: string | FixedInstance): ServiceInstance {
  const {
    uri,
    instanceId,
    serviceId = service,
    status,
    zone,
    metadata,
  }: FixedInstance = typeof fixed === 'string' ? { uri: fixed } : fixed;
  const url = new URL(uri);
  const secure = url.protocol === 'https:';
  const port = Number(url.port || (secure ? 443 : 80));
  return serviceInstance({
    serviceId,
    instanceId: instanceId ?? `${url.hostname}:${port}`,
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port,
    secure,
    status,
    zone,
    metadata,
  });
}

/** By lower-case name. */
export function fromFixedServices(services: FixedServices): Map<string, ServiceInstance[]> {
  return new Map(
    Object.entries(services).map(([name, list]) => [
      name.toLowerCase(),
      list.map((fixed) => fromFixed(name, fixed)),
    ]),
  );
}
