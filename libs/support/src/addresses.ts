import { type AddressInfo, BlockList, isIP, isIPv6, type Server } from 'node:net';
import { type NetworkInterfaceInfo, networkInterfaces } from 'node:os';

/** Bridges and overlays of container runtimes and hypervisors: no other machine can reach these. */
const VIRTUAL_INTERFACE =
  /^(docker|br-|veth|virbr|cni|flannel|cali|vboxnet|vmnet|podman|lxcbr|lxdbr|kube-|bridge)/i;

export type Interfaces = Readonly<Record<string, readonly NetworkInterfaceInfo[] | undefined>>;

export interface AddressPreferences {
  /** In order of preference: ranges such as `10.0.0.0/8`, or the start of an address, such as `192.168.`. */
  readonly preferredNetworks?: readonly string[];
  /** Names of interfaces to pass over, each a regular expression for the whole name. */
  readonly ignoredInterfaces?: readonly string[];
}

/** Where a server listens, unless it does not, or does so on a pipe. */
export function boundAddress(server: Server): AddressInfo | undefined {
  const address = server.address();
  return typeof address === 'object' && address ? address : undefined;
}

export function isWildcard(address: string): boolean {
  return address === '::' || address === '0.0.0.0';
}

export function isLoopback(host: string): boolean {
  return /^((.+\.)?localhost|127(\.\d+){3}|::1|\[::1\])$/i.test(host);
}

/** A host as it stands in a URL. */
export function urlHost(host: string): string {
  return isIPv6(host) ? `[${host}]` : host;
}

/** The address at which other machines most likely reach this one; loopback if it has no other. */
export function ownAddress(
  preferences: AddressPreferences = {},
  interfaces: Interfaces = networkInterfaces(),
): string {
  const ignored = (preferences.ignoredInterfaces ?? []).map((pattern) => new RegExp(`^(?:${pattern})$`));
  const candidates = Object.entries(interfaces)
    .filter(([name]) => !ignored.some((pattern) => pattern.test(name)))
    .flatMap(([name, addresses = []]) => addresses.map((info) => ({ ...info, name })))
    .filter(({ address }) => !/^(169\.254\.|fe80:)/i.test(address));

  const real = candidates.filter(({ name, internal }) => !internal && !VIRTUAL_INTERFACE.test(name));

  for (const network of preferences.preferredNetworks ?? []) {
    const preferred = [...real, ...candidates].find(({ address }) => isInNetwork(address, network));
    if (preferred) return preferred.address;
  }
  return (real.find(({ family }) => family === 'IPv4') ?? real[0])?.address ?? '127.0.0.1';
}

function isInNetwork(address: string, network: string): boolean {
  const [base = '', prefixLength] = network.split('/');
  if (prefixLength === undefined) return address.startsWith(network);
  if (isIP(base) !== isIP(address)) return false;
  const family = isIPv6(base) ? 'ipv6' : 'ipv4';
  const range = new BlockList();
  range.addSubnet(base, Number(prefixLength), family);
  return range.check(address, family);
}
