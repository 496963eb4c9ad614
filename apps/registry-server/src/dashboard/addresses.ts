// The addresses of an instance, and how to recognise one in a pasted URL.
import { isIPv6 } from 'node:net';
import { type InstanceRecord, listsWorkers, serviceNamesOf } from '@rookery/protocol';

const DEFAULT_PORTS = new Map([
  ['http', 80],
  ['ws', 80],
  ['https', 443],
  ['wss', 443],
]);

/** `new URL` would need a scheme, would refuse the punctuation around a pasted URL, and is slow for a whole fleet. */
const AUTHORITY = /^(?:[^/]*?([a-z][a-z\d+.-]*):\/\/+)?(?:[^/?#]*@)?(?:\[([^\]]+)\]|([\w.-]+))(?::(\d+))?/i;

export interface Endpoint {
  /** The host, as `canonicalHost` spells it. */
  readonly host: string;
  /** The port that is written, or else the scheme's. Without either, any port matches. */
  readonly port: number | undefined;
  /** A URL with no port of its own, such as `http://orders/`, may name a service instead of a host. */
  readonly mayBeService: boolean;
}

/** Returns the address at which clients call the instance. */
export function addressOf({ app, hostName, port, securePort }: InstanceRecord): string {
  if (listsWorkers(app)) return hostName;
  return joined(hostName, (securePort.enabled ? securePort : port).number);
}

/** Returns the first address that passes the test, among those of both hosts and both ports. */
export function findAddress(record: InstanceRecord, test: (address: string) => boolean): string | undefined {
  for (const port of portsOf(record)) {
    for (const host of [record.hostName, record.ipAddr]) {
      const address = joined(host, port);
      if (test(address)) return address;
    }
  }
  return undefined;
}

/** Reads a URL, `host:port` or a bare host. */
export function endpointOf(text: string): Endpoint | undefined {
  if (isIPv6(text)) return { host: canonicalHost(text), port: undefined, mayBeService: false };
  const [, scheme = '', ipv6, name, port] = AUTHORITY.exec(text) ?? [];
  const host = ipv6 ?? name;
  if (host === undefined) return undefined;
  return {
    host: canonicalHost(host),
    port: port === undefined ? DEFAULT_PORTS.get(scheme.toLowerCase()) : Number(port),
    mayBeService: port === undefined,
  };
}

/** Returns the address, URL or service name by which the instance is at that endpoint, if it is. */
export function findEndpoint(record: InstanceRecord, wanted: Endpoint): string | undefined {
  const isWantedPort = (port: number | undefined): boolean =>
    wanted.port === undefined || wanted.port === port;
  const isWantedUrl = (url: string | undefined): boolean => {
    // Parsing is the costly part, and only an IPv6 address has more than one spelling.
    if (!url?.toLowerCase().includes(wanted.host.includes(':') ? '[' : wanted.host)) return false;
    const endpoint = endpointOf(url);
    return endpoint?.host === wanted.host && isWantedPort(endpoint.port);
  };

  const port = portsOf(record).find(isWantedPort);
  if (port !== undefined) {
    const host = [record.hostName, record.ipAddr].find((own) => canonicalHost(own) === wanted.host);
    if (host !== undefined) return joined(host, port);
  }
  if (wanted.mayBeService && serviceNamesOf(record).has(wanted.host)) return wanted.host;
  const { healthCheckUrl, secureHealthCheckUrl, statusPageUrl, homePageUrl } = record;
  return [healthCheckUrl, secureHealthCheckUrl, statusPageUrl, homePageUrl].find(isWantedUrl);
}

function portsOf({ port, securePort }: InstanceRecord): number[] {
  if (!securePort.enabled) return [port.number];
  return port.enabled ? [securePort.number, port.number] : [securePort.number];
}

function joined(host: string, port: number): string {
  return host.includes(':') && !host.startsWith('[') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Gives each host one spelling. Java writes `::1` as `0:0:0:0:0:0:0:1`, and may add a scope such as `%eth0`. */
function canonicalHost(host: string): string {
  if (!host.includes(':')) return (host.endsWith('.') ? host.slice(0, -1) : host).toLowerCase();
  return URL.parse(`http://[${host.replaceAll(/%.*|[[\]]/g, '')}]`)?.hostname.slice(1, -1) ?? host;
}
