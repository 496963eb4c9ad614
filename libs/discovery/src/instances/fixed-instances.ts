import { type InstanceStatus, isInstanceStatus } from '@rookery/protocol';
import { isPlainObject, isTextMap } from '@rookery/support';
import { bareHost, isPort, portsAsMetadata, RPC_TRANSPORTS, type RpcPorts } from './rpc-ports.js';
import { serviceInstance, type ServiceInstance } from './service-instance.js';

export interface FixedInstance {
  /** A URL such as `http://10.0.0.5:3000`, or for a microservice `tcp://10.0.0.5:4000` or `grpc://10.0.0.5:5000`. */
  readonly uri: string;
  /** The ports of the instance's microservices, beside the port in `uri`. */
  readonly ports?: RpcPorts;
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
  const { uri, ports = {}, status = 'UP', metadata = {}, instanceId, serviceId, zone } = instance;
  return (
    isAddress(uri) &&
    isPlainObject(ports) &&
    Object.entries(ports).every(([name, port]) => isTransport(name) && isPort(port)) &&
    isInstanceStatus(status) &&
    isTextMap(metadata) &&
    [instanceId, serviceId, zone].every((text) => text === undefined || typeof text === 'string')
  );
}

export function fromFixed(service: string, fixed: string | FixedInstance): ServiceInstance {
  if (typeof fixed === 'string') return fromFixed(service, { uri: fixed });
  const { uri, ports, instanceId, serviceId = service, status, zone, metadata } = fixed;
  const url = new URL(uri);
  const secure = url.protocol === 'https:';
  const port = Number(url.port || (secure ? 443 : 80));
  return serviceInstance({
    serviceId,
    instanceId: instanceId ?? `${url.hostname}:${port}`,
    host: bareHost({ host: url.hostname }),
    port,
    secure,
    status,
    zone,
    metadata: { ...metadata, ...portsAsMetadata({ ...ports, [url.protocol.slice(0, -1)]: port }) },
  });
}

/** The result is keyed by the service's name in lower case. */
export function fromFixedServices(services: FixedServices): Map<string, ServiceInstance[]> {
  return new Map(
    Object.entries(services).map(([name, list]) => [
      name.toLowerCase(),
      list.map((fixed) => fromFixed(name, fixed)),
    ]),
  );
}

/** A microservice's address must name its port, as there is no default. */
function isAddress(uri: unknown): boolean {
  if (typeof uri !== 'string' || !URL.canParse(uri)) return false;
  const [scheme = ''] = uri.split('://', 1);
  return /^https?$/.test(scheme) || (isTransport(scheme) && isPort(Number(new URL(uri).port)));
}

function isTransport(name: string): boolean {
  return RPC_TRANSPORTS.some((transport) => transport === name);
}
