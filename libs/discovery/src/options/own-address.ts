import { hostname } from 'node:os';
import { splitHostName } from '@rookery/protocol';
import { isWildcard, ownAddress, urlHost } from '@rookery/support';
import type { InstanceOptions } from './instance-options.js';

export interface ChosenAddress {
  readonly ipAddress: string;
  readonly host: string;
  /** The port is `undefined` if the options name none. */
  readonly port: number | undefined;
}

/** Chooses the address to advertise. `bound` is the address that the app listens on, if it does. */
export function chooseAddress(options: InstanceOptions, bound: string | undefined): ChosenAddress {
  const ipAddress = options.ipAddress ?? (bound && !isWildcard(bound) ? bound : ownAddress(options));
  const written = chooseHost(options, ipAddress);
  const { host, port } = splitHostName(written);
  // Brackets that were written stay, for callers that put the host in a URL as it is.
  return { ipAddress, host: written.includes('[') ? urlHost(host) : host, port: options.port ?? port };
}

/** Unlike in Spring, the default is the IP address, since a container's host name rarely resolves outside it. */
function chooseHost({ hostName, preferIpAddress }: InstanceOptions, ipAddress: string): string {
  if (preferIpAddress) return ipAddress;
  return hostName ?? (preferIpAddress === false ? hostname() : ipAddress);
}
