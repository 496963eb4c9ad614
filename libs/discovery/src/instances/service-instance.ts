import type { InstanceStatus } from '@rookery/protocol';
import { urlHost } from '@rookery/support';

/** One running copy of a service. It is immutable: a change arrives as a new object. */
export interface ServiceInstance {
  /** The name of its app, in lower case. */
  readonly serviceId: string;
  readonly instanceId: string;
  readonly host: string;
  readonly port: number;
  /** Whether it speaks HTTPS on `port`. */
  readonly secure: boolean;
  /** An address such as `http://10.0.0.5:3000`, with no slash at the end. */
  readonly uri: string;
  readonly status: InstanceStatus;
  readonly zone: string | undefined;
  readonly metadata: Readonly<Record<string, string>>;
}

type Address = Pick<ServiceInstance, 'serviceId' | 'instanceId' | 'host' | 'port'>;

/** Creates an instance for a provider. By default it is `UP`, speaks plain HTTP, and is in its metadata's zone. */
export function serviceInstance({
  serviceId,
  instanceId,
  host,
  port,
  secure = false,
  status = 'UP',
  metadata = {},
  zone = metadata.zone,
}: Address & Partial<Omit<ServiceInstance, 'uri'>>): ServiceInstance {
  return Object.freeze({
    serviceId: serviceId.toLowerCase(),
    instanceId,
    host,
    port,
    secure,
    status,
    zone,
    metadata: Object.freeze({ ...metadata }),
    uri: `${secure ? 'https' : 'http'}://${urlHost(host)}:${port}`,
  });
}
