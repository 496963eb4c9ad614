import type { RegistryTransport } from '@rookery/protocol';
import { messageOf, systemClock } from '@rookery/support';
import type { Restored } from '../../registry/restored.js';
import { Cluster, type ClusterStatus, FLUSH_MS, problemsOf } from '../cluster.js';
import type { ClusterSettings } from '../cluster.settings.js';
import { Joining, type KnownPeers, type PeerList } from './joining.js';
import { type LinkContext, PeerLink } from './peer-link.js';

const LOOKUP_RETRY_MS = 1000;

export interface PeerAddress {
  readonly name: string;
  readonly transport: RegistryTransport;
  /** The address is known to be this node's own, with no need for a greeting. */
  readonly isSelf?: boolean;
}

/** Lists the nodes of the cluster, which may include this one. */
export interface PeerSource {
  readonly refreshIntervalMs: number;
  /** Refreshes the list. If the look-up rejects, the last list stays in force. */
  lookUp(): Promise<void>;
  /** Returns the nodes that were last found, with the current connections and credentials. */
  list(): readonly PeerAddress[];
  prepareReload(settings: ClusterSettings): () => void;
  close(): Promise<void>;
}

/** Every node sends its own writes to every other, as in Eureka. Rookery nodes also repair what that loses. */
export class PeerCluster extends Cluster implements PeerList {
  private links = new Map<string, PeerLink>();
  private joining: Joining | undefined;
  private hasLeft = false;
  private hasLookedUp = false;
  private refreshing: Promise<void> | undefined;
  private refreshAt = Infinity;
  private listingProblem: string | undefined;

  constructor(
    private readonly source: PeerSource,
    private readonly context: LinkContext,
  ) {
    super();
  }

  get status(): ClusterStatus {
    const members = [...this.links.values()].map((link) => link.member);
    const lost = members.filter(({ problem }) => problem !== undefined).length;
    const problem = this.listingProblem ?? (lost > 0 ? `${lost} of the peers cannot be reached` : undefined);
    return { mode: 'peers', members, ...problemsOf(problem, this.context.copy) };
  }

  join(restored: Restored | undefined): Promise<void> {
    // The peers that the settings list need not wait for a look-up that hangs.
    this.adoptList();
    return new Promise((resolve) => {
      this.joining = new Joining(this, restored, this.context, resolve);
      this.joining.tick();
    });
  }

  tick(): void {
    this.joining?.tick();
    if (this.context.clock.monotonicMs() >= this.refreshAt) void this.refresh();
    for (const link of this.links.values()) link.tick();
  }

  prepareReload(settings: ClusterSettings): () => void {
    const reloadSource = this.source.prepareReload(settings);
    return () => {
      reloadSource();
      // The old connections are closing, so the links cannot wait for a look-up.
      this.adoptList();
      void this.refresh();
    };
  }

  async leave(): Promise<void> {
    this.hasLeft = true;
    this.joining?.stop();
    const links = [...this.links.values()];
    await systemClock.within(FLUSH_MS, () => Promise.all(links.map((link) => link.flush()))).catch(() => {});
    for (const link of links) link.close();
    await this.source.close();
  }

  knownPeers(): KnownPeers {
    const links = [...this.links.values()].filter(({ isSelf }) => !isSelf);
    return { links, isComplete: this.hasLookedUp && this.listingProblem === undefined };
  }

  async discover(): Promise<void> {
    await this.refresh();
    await Promise.all([...this.links.values()].map((link) => link.handshake()));
  }

  private refresh(): Promise<void> {
    return (this.refreshing ??= this.lookUp().finally(() => (this.refreshing = undefined)));
  }

  private async lookUp(): Promise<void> {
    const { source, context } = this;
    const failure = await source.lookUp().then(() => undefined, messageOf);
    if (this.hasLeft) return;
    this.hasLookedUp = true;
    if (failure !== undefined && !this.listingProblem) context.log.warn(`Cannot list the peers: ${failure}`);
    this.listingProblem = failure === undefined ? undefined : `The peers cannot be listed: ${failure}`;
    const waitMs = Math.min(source.refreshIntervalMs, failure === undefined ? Infinity : LOOKUP_RETRY_MS);
    this.refreshAt = context.clock.monotonicMs() + waitMs;
    this.adoptList();
  }

  private adoptList(): void {
    const links = new Map<string, PeerLink>();
    for (const { name, transport, isSelf } of this.source.list()) {
      const link = links.get(name) ?? this.links.get(name) ?? new PeerLink(name, transport, this.context);
      link.transport = transport;
      if (isSelf) link.becomeSelf();
      else if (link.isSelf) void this.recheckSelf(link);
      links.set(name, link);
    }
    for (const [name, link] of this.links) if (!links.has(name)) link.close();
    this.links = links;
  }

  /** A proxy may have sent greetings back here by mistake. The new link's first repair sends what the peer missed. */
  private async recheckSelf(link: PeerLink): Promise<void> {
    if ((await link.leadsToAnotherNode()) && !this.hasLeft && this.links.get(link.name) === link)
      this.links.set(link.name, new PeerLink(link.name, link.transport, this.context));
  }
}
