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
  /** Such as `http://10.0.0.5:3000`, with no slash at the end. */
  readonly uri: string;
  readonly status: InstanceStatus;
  readonly zone: string | undefined;
  readonly metadata: Readonly<Record<string, string>>;
}

export function serviceInstance(parts: Omit<ServiceInstance, 'uri'>): ServiceInstance {
  const uri = `${parts.secure ? 'https' : 'http'}://${urlHost(parts.host)}:${parts.port}`;
  return Object.freeze({ ...parts, uri, metadata: Object.freeze({ ...parts.metadata }) });
}
