const DEFAULT_PORT = 2181;
/** The characters that a server refuses in a node's name. */
const NOT_IN_A_NAME = /[/\p{Cc}\u{d800}-\u{f8ff}\u{fff0}-\u{10ffff}]/u;

export interface ServerAddress {
  readonly host: string;
  readonly port: number;
}

export interface Ensemble {
  readonly servers: readonly ServerAddress[];
  /** The path that all other paths are under. It may be empty. */
  readonly chroot: string;
}

export function isNodeName(name: string): boolean {
  return !/^\.{0,2}$/.test(name) && !NOT_IN_A_NAME.test(name);
}

/** A path may end in a slash. */
export function isPath(path: string): boolean {
  return path.startsWith('/') && path.replace(/\/$/, '').split('/').slice(1).every(isNodeName);
}

/** Encodes text that is not fit to name a node. */
export function toNodeName(text: string): string {
  return isNodeName(text) ? text : Buffer.from(text).toString('base64url');
}

export function joinPath(...parts: string[]): string {
  return `/${parts.flatMap((part) => part.split('/').filter(Boolean)).join('/')}`;
}

export function parentOf(path: string): string {
  return path.slice(0, path.lastIndexOf('/')) || '/';
}

export function parseConnectString(text: string): Ensemble | undefined {
  const [, list = '', chroot = ''] = /^([^/]*)(.*)$/s.exec(text.trim()) ?? [];
  const servers = list.split(',').map((server) => parseServer(server.trim()));
  if (chroot !== '' && !isPath(chroot)) return undefined;
  return servers.every((server) => server !== undefined) ? { servers, chroot } : undefined;
}

function parseServer(text: string): ServerAddress | undefined {
  const [, name, ipv6, digits] = /^(?:([\w.-]+)|\[([\da-f:.]+)\])(?::(\d+))?$/i.exec(text) ?? [];
  const [host, port] = [name ?? ipv6, Number(digits ?? DEFAULT_PORT)];
  return host && port >= 1 && port <= 65_535 ? { host, port } : undefined;
}
