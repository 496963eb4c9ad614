import { lookup, Resolver } from 'node:dns/promises';
import type { AddressInfo } from 'node:net';
import { type Authorization, ServiceUrl, tokenFileAuthorization } from '@rookery/protocol';
import { isWildcard, systemClock } from '@rookery/support';
import { pathOfNamedFile, readNamedFile } from '../../settings/named-file.js';
import type { ClusterSettings } from '../cluster.settings.js';
import { NodeConnections } from '../node-connections.js';
import { entryNamed } from '../relaxed-names.js';
import type { PeerAddress, PeerSource } from './peer-cluster.js';

const DNS_TIMEOUT_MS = 2000;
const TOKEN_FILE = 'rookery.peers.token-file';

/** Returns the URLs of each zone of this region. As in Spring, a zone with none of its own has the default zone's. */
export function listedUrls(settings: ClusterSettings): readonly string[] {
  const region = settings['eureka.client.region'];
  const zones = entryNamed(settings['eureka.client.availability-zones'], region) ?? ['defaultZone'];
  const ofDefaultZone = settings['eureka.client.service-url.defaultZone'] ?? [];
  return zones.flatMap((zone) => entryNamed(settings['eureka.client.service-url'], zone) ?? ofDefaultZone);
}

/** Gives the header with which this node proves itself to peers. Throws if the token's file cannot be read. */
export function peerAuthorization(settings: ClusterSettings): Authorization | undefined {
  const location = settings[TOKEN_FILE];
  if (location === undefined) return undefined;
  readNamedFile(TOKEN_FILE, location);
  return tokenFileAuthorization(systemClock, pathOfNamedFile(location), TOKEN_FILE);
}

/** The nodes that the settings list, and those behind a DNS name. */
export class ConfiguredPeers implements PeerSource {
  private connections: NodeConnections;
  /** The connections from before a reload that still have requests in flight. */
  private readonly retired = new Set<NodeConnections>();
  private resolved: readonly string[] = [];

  constructor(
    private settings: ClusterSettings,
    private readonly listening: () => AddressInfo | undefined,
  ) {
    this.connections = new NodeConnections(settings, peerAuthorization(settings));
  }

  get refreshIntervalMs(): number {
    return this.settings['eureka.server.peer-eureka-nodes-update-interval-ms'];
  }

  async lookUp(): Promise<void> {
    const dnsUrl = this.settings['rookery.peers.dns-url'];
    if (dnsUrl !== undefined)
      this.resolved = await this.resolve(new URL(new ServiceUrl(dnsUrl).origin).hostname);
  }

  list(): PeerAddress[] {
    const listed = listedUrls(this.settings).map((text) => this.addressOf(new ServiceUrl(text)));
    const dnsUrl = this.settings['rookery.peers.dns-url'];
    if (dnsUrl === undefined) return listed;
    const url = new ServiceUrl(dnsUrl);
    return [...listed, ...this.resolved.map((address) => this.addressOf(url, address))];
  }

  prepareReload(settings: ClusterSettings): () => void {
    const connections = new NodeConnections(settings, peerAuthorization(settings));
    return () => {
      const old = this.connections;
      this.retired.add(old);
      void old.closeWhenIdle().then(() => this.retired.delete(old));
      this.connections = connections;
      this.settings = settings;
    };
  }

  async close(): Promise<void> {
    await Promise.all([this.connections, ...this.retired].map((connections) => connections.close()));
  }

  private addressOf(url: ServiceUrl, address?: string): PeerAddress {
    const target = address ? url.at(address) : url;
    const transport = this.connections.transportTo(url, address);
    return { name: target.toString(), transport, isSelf: this.isOwnAddress(target) };
  }

  /** A node normally recognises itself by its greeting, but it may lack the credentials to greet itself. */
  private isOwnAddress(url: ServiceUrl): boolean {
    const myUrl = this.settings['eureka.server.my-url'];
    if (myUrl !== undefined && new ServiceUrl(myUrl).toString() === url.toString()) return true;
    const { hostname, port, protocol } = new URL(url.origin);
    const own = this.listening();
    if (!own || own.port !== Number(port || (protocol === 'https:' ? 443 : 80))) return false;
    const host = hostname === 'localhost' ? '127.0.0.1' : hostname;
    return host === own.address || (host === '127.0.0.1' && isWildcard(own.address));
  }

  /** Returns addresses of one family only, or a node with both an IPv4 and an IPv6 address would count twice. */
  private async resolve(name: string): Promise<string[]> {
    const servers = this.settings['rookery.peers.dns-servers'];
    if (!servers) {
      const found = await lookup(name, { all: true });
      return found.filter(({ family }) => family === found[0]?.family).map(({ address }) => address);
    }
    const resolver = new Resolver({ timeout: DNS_TIMEOUT_MS, tries: 1 });
    resolver.setServers(servers);
    return resolver.resolve4(name).catch(() => resolver.resolve6(name));
  }
}
