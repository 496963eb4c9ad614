import type { RegistryTransport } from '@rookery/protocol';
import { messageOf, within } from '@rookery/support';
import type { Restored } from '../../registry/restored.js';
import type { Settings } from '../../settings/settings.js';
import { Cluster, type ClusterStatus, FLUSH_MS } from '../cluster.js';
import { Joining, type JoinPolicy } from './joining.js';
import { type LinkContext, PeerLink } from './peer-link.js';

export interface PeerAddress {
  readonly name: string;
  readonly transport: RegistryTransport;
  /** It is known to be this node, with no need to ask. */
  readonly isSelf?: boolean;
}

/** Says who the nodes of the cluster are, this one perhaps among them. */
export interface PeerSource {
  readonly refreshIntervalMs: number;
  list(): Promise<readonly PeerAddress[]>;
  prepareReload(settings: Settings): () => void;
  close(): Promise<void>;
}

/** Every node sends its own writes to every other, as in Eureka. Rookery nodes also repair what that loses. */
export class PeerCluster extends Cluster {
  private links = new Map<string, PeerLink>();
  private joining: Joining | undefined;
  private hasJoined = false;
  private refreshing: Promise<void> | undefined;
  private refreshAt = Infinity;
  private listingProblem: string | undefined;

  constructor(
    private readonly source: PeerSource,
    private readonly policy: JoinPolicy,
    private readonly context: LinkContext,
  ) {
    super();
  }

  get status(): ClusterStatus {
    const members = [...this.links.values()].map((link) => link.member);
    const lost = members.filter(({ problem }) => problem !== undefined).length;
    const problem = this.listingProblem ?? (lost > 0 ? `${lost} of the peers cannot be reached` : undefined);
    return { mode: 'peers', members, problem };
  }

  join(restored: Restored | undefined): Promise<void> {
    const links = (): Promise<PeerLink[]> => this.refresh().then(() => [...this.links.values()]);
    return new Promise((resolve) => {
      this.joining = new Joining(links, restored, this.policy, this.context, () => {
        this.joining = undefined;
        this.hasJoined = true;
        resolve();
      });
      this.joining.tick();
    });
  }

  tick(): void {
    this.joining?.tick();
    if (this.context.clock.monotonicMs() >= this.refreshAt) void this.refresh();
    for (const link of this.links.values()) link.tick(this.hasJoined);
  }

  prepareReload(settings: Settings): () => void {
    const reloadSource = this.source.prepareReload(settings);
    return () => {
      reloadSource();
      void this.refresh();
    };
  }

  async leave(): Promise<void> {
    const links = [...this.links.values()];
    await within(FLUSH_MS, () => Promise.all(links.map((link) => link.flush()))).catch(() => {});
    for (const link of links) link.close();
    await this.source.close();
  }

  /** A list that cannot be had leaves the last one in force. */
  private refresh(): Promise<void> {
    return (this.refreshing ??= this.source
      .list()
      .then(
        (addresses) => this.adopt(addresses),
        (error: unknown) => {
          if (!this.listingProblem) this.context.log.warn(`Cannot list the peers: ${messageOf(error)}`);
          this.listingProblem = `The peers cannot be listed: ${messageOf(error)}`;
        },
      )
      .finally(() => {
        this.refreshing = undefined;
        this.refreshAt = this.context.clock.monotonicMs() + this.source.refreshIntervalMs;
      }));
  }

  private adopt(addresses: readonly PeerAddress[]): void {
    const links = new Map<string, PeerLink>();
    for (const { name, transport, isSelf } of addresses) {
      const link = links.get(name) ?? this.links.get(name) ?? new PeerLink(name, transport, this.context);
      link.transport = transport;
      if (isSelf) link.becomeSelf();
      links.set(name, link);
    }
    for (const [name, link] of this.links) if (!links.has(name)) link.close();
    this.links = links;
    this.listingProblem = undefined;
  }
}
