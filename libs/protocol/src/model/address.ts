import { isIPv6 } from 'node:net';
import { urlHost } from '@rookery/support';
import type { InstanceRecord } from './instance-record.js';

export interface HostAndPort {
  /** An IPv6 address has no brackets. */
  readonly host: string;
  readonly port?: number;
}

export interface CallAddress extends Required<HostAndPort> {
  readonly secure: boolean;
}

/** Eureka takes any text for a host name, and people write a port there, or a whole URL. */
export function splitHostName(hostName: string): HostAndPort {
  if (!/[:/[]/.test(hostName)) return { host: hostName };
  const authority = hostName.replace(/^https?:\/\//i, '').replace(/\/.*/s, '');
  if (isIPv6(authority)) return { host: authority };
  const [, written = '', digits] = /^(.*?)(?::(\d{0,5}))?$/s.exec(authority) ?? [];
  const host = written.replace(/^\[(.*)\]$/, '$1');
  if (!isIPv6(host) && !/^[^:[\]]+$/.test(written)) return { host: hostName };
  const port = Number(digits);
  return port > 0 && port <= 65_535 ? { host, port } : { host };
}

/**
 * Where callers connect, as Spring reads a record: by host name, and over HTTPS whenever the secure port is
 * enabled. A port in the host name comes first, unless it only repeats the plain one.
 */
export function callAddressOf({ hostName, port, securePort }: InstanceRecord): CallAddress {
  const secure = securePort.enabled;
  const { host, port: written = port.number } = splitHostName(hostName);
  return { host, port: secure && written === port.number ? securePort.number : written, secure };
}

export function uriOf(record: InstanceRecord): string {
  const { host, port, secure } = callAddressOf(record);
  return `${secure ? 'https' : 'http'}://${urlHost(host)}:${port}`;
}
