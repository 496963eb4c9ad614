import { type AddressInfo, BlockList, isIP, isIPv6, type Server } from 'node:net';
import { type NetworkInterfaceInfo, networkInterfaces } from 'node:os';

/** Bridges and overlays of container runtimes and hypervisors: no other machine can reach these. */
const VIRTUAL_INTERFACE =
  /^(docker|br-|veth|virbr|cni|flannel|cali|vboxnet|vmnet|podman|lxcbr|lxdbr|kube-|bridge)/i;

export type Interfaces = Readonly<Record<string, readonly NetworkInterfaceInfo[] | undefined>>;

export interface AddressPreferences {
  /** In order of preference: ranges such as `10.0.0.0/8`, prefixes, or regular expressions for a whole address. */
  readonly preferredNetworks?: readonly string[];
  /** Names of interfaces to pass over, each a regular expression for the whole name. */
  readonly ignoredInterfaces?: readonly string[];
}

/** Where a server listens. Gives `undefined` if it is not listening, or listens on a pipe. */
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

/** A socket that listens on both families gives an IPv4 address as `::ffff:10.0.0.5`. */
export function withoutIpv4Mapping(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}

/** Puts an IPv6 address in brackets, as a URL needs it. */
export function urlHost(host: string): string {
  return isIPv6(host) ? `[${host}]` : host;
}

/** The address at which other machines most likely reach this one; loopback if it has no other. */
export function ownAddress(
  preferences: AddressPreferences = {},
  interfaces: Interfaces = networkInterfaces(),
): string {
  const ignored = (preferences.ignoredInterfaces ?? []).map(wholeMatch);
  const candidates = Object.entries(interfaces)
    .filter(([name]) => !ignored.some((pattern) => pattern.test(name)))
    .flatMap(([name, addresses = []]) => addresses.map((info) => ({ ...info, name })))
    .filter(({ address }) => !/^(169\.254\.|fe80:)/i.test(address));

  const real = candidates.filter(({ name, internal }) => !internal && !VIRTUAL_INTERFACE.test(name));

  for (const network of preferences.preferredNetworks ?? []) {
    const preferred = [...real, ...candidates].find((info) => isInNetwork(info, network));
    if (preferred) return preferred.address;
  }
  return (real.find(({ family }) => family === 'IPv4') ?? real[0])?.address ?? '127.0.0.1';
}

/** Compiles a pattern as Java's `matches` reads it, with a leading `(?i)` as the only flag. Throws if it is invalid. */
export function wholeMatch(pattern: string): RegExp {
  const { source } = new RegExp(pattern.replace(/^\(\?i\)/, ''));
  return new RegExp(`^(?:${source})$`, pattern.startsWith('(?i)') ? 'i' : '');
}

function isInNetwork({ address, family, internal }: NetworkInterfaceInfo, network: string): boolean {
  const [base = '', prefixLength] = network.split('/');
  if (prefixLength === undefined) {
    // As in Spring, a pattern such as `.*` finds neither loopback nor IPv6.
    return (
      address.startsWith(network) || (family === 'IPv4' && !internal && wholeMatch(network).test(address))
    );
  }
  if (isIP(base) !== isIP(address)) return false;
  const type = isIPv6(base) ? 'ipv6' : 'ipv4';
  const range = new BlockList();
  range.addSubnet(base, Number(prefixLength), type);
  return range.check(address, type);
}
