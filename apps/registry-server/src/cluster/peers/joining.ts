import { RegistryError } from '@rookery/protocol';
import { messageOf } from '@rookery/support';
import type { Restored } from '../../registry/restored.js';
import { type Dialect, IncompleteCopyError } from './dialect.js';
import type { LinkContext, PeerLink } from './peer-link.js';

const ATTEMPT_INTERVAL_MS = 250;
const ATTEMPT_INTERVAL_ONCE_OPEN_MS = 1000;
/** An attempt goes on without a look-up or a greeting that takes longer. They may still answer for the next. */
const DISCOVERY_WAIT_MS = 1000;
/** A peer that is open serves the clients meanwhile, so its copy is waited for this many times as long. */
const OPEN_PEER_PATIENCE_FACTOR = 20;

/** The other nodes, as far as they are known. */
export interface KnownPeers {
  readonly links: readonly PeerLink[];
  /** False before the first look-up, and after one that failed: there may be more. */
  readonly isComplete: boolean;
}

export interface PeerList {
  known(): KnownPeers;
  /** Looks the peers up, and greets each. Never rejects. */
  discover(): Promise<void>;
}

/**
 * Gets a starting node the whole registry: from one peer that has it, or else from all of them.
 * If that takes too long the node opens with a partial copy, and this goes on until it is whole.
 */
export class Joining {
  private readonly startedAt: number;
  private giveUpAt: number;
  private attemptAt = 0;
  private discovery: { readonly endsAt: number; readonly end: () => void } | undefined;
  private state: 'closed' | 'partial' | 'ended' = 'closed';
  /** The peers whose failure to give a copy has been logged. */
  private readonly reported = new Set<string>();
  /** The peers that have been asked for their part. */
  private readonly met = new Set<string>();

  constructor(
    private readonly peers: PeerList,
    private readonly restored: Restored | undefined,
    private readonly patienceMs: number,
    private readonly context: LinkContext,
    private readonly onOpen: () => void,
  ) {
    this.startedAt = context.clock.monotonicMs();
    this.giveUpAt = this.startedAt + patienceMs;
  }

  tick(): void {
    const now = this.context.clock.monotonicMs();
    if (this.discovery && now >= this.discovery.endsAt) this.discovery.end();
    if (this.state === 'ended' || now < this.attemptAt) return;
    this.attemptAt = Infinity;
    void this.attempt();
  }

  stop(): void {
    this.state = 'ended';
  }

  private async attempt(): Promise<void> {
    const { clock } = this.context;
    // Once the node is open, the cluster keeps the list and the links current.
    if (this.state === 'closed') await this.discover();
    const peers = this.peers.known();
    if (peers.links.some(({ isBeingProved }) => isBeingProved)) this.waitLonger();
    const discoveredAt = clock.monotonicMs();
    const isLast = (): boolean => this.state === 'closed' && this.isOutOfPatience(discoveredAt, peers);
    const isWhole = (await this.copyFromAWholePeer(peers)) || (await this.pool(peers, isLast()));
    if (this.state === 'ended') return;
    if (isWhole) this.finish();
    else if (isLast()) this.openPartial();
    this.attemptAt =
      clock.monotonicMs() + (this.state === 'closed' ? ATTEMPT_INTERVAL_MS : ATTEMPT_INTERVAL_ONCE_OPEN_MS);
  }

  /** However short the patience, the peers get a moment to answer, and the first time a whole wait. */
  private async discover(): Promise<void> {
    const now = this.context.clock.monotonicMs();
    const lastCall = Math.max(this.giveUpAt, this.startedAt + DISCOVERY_WAIT_MS, now + ATTEMPT_INTERVAL_MS);
    await new Promise<void>((end) => {
      this.discovery = { endsAt: Math.min(now + DISCOVERY_WAIT_MS, lastCall), end };
      void this.peers.discover().then(end);
    });
    this.discovery = undefined;
  }

  /** However short the patience, there is time to find out which address is this node's own. */
  private isOutOfPatience(now: number, { links }: KnownPeers): boolean {
    const isFindingSelf =
      now < this.startedAt + DISCOVERY_WAIT_MS && links.some(({ mayBeSelf }) => mayBeSelf);
    return now >= this.giveUpAt && !isFindingSelf;
  }

  private finish(): void {
    if (this.state === 'partial') this.context.log.info('This node now has the whole registry');
    this.state = 'ended';
    this.context.endpoint.isPartial = false;
    this.onOpen();
  }

  private openPartial(): void {
    this.context.log.warn(
      'No peer could give a whole copy of the registry, so this node opens with what it has. That may be partial, and it will keep trying',
    );
    this.state = 'partial';
    this.context.endpoint.isPartial = true;
    this.onOpen();
  }

  /** Rookery first: its copy is of this moment, and has the versions. */
  private async copyFromAWholePeer({ links }: KnownPeers): Promise<boolean> {
    for (const kind of ['rookery', 'eureka']) {
      for (const { dialect, name } of links) {
        if (dialect?.kind !== kind || !dialect.isWhole) continue;
        // It may have restarted since it last answered.
        if ((await this.copyFrom(dialect, name)) && dialect.isWhole) return true;
      }
    }
    return false;
  }

  /** If no peer has the whole registry, waiting for one would never end. What all have together is all there is. */
  private async pool({ links, isComplete }: KnownPeers, isLast: boolean): Promise<boolean> {
    const parts = links.flatMap(({ dialect, name }) => (dialect?.isWhole === false ? { dialect, name } : []));
    const hasAll = isComplete && parts.length === links.length;
    // Each is also copied when it is first met, or one failure at the last moment would cost all that it has.
    const due = hasAll || isLast ? parts : parts.filter(({ name }) => !this.met.has(name));
    for (const { name } of due) this.met.add(name);
    const copied = await Promise.all(due.map(({ dialect, name }) => this.copyFrom(dialect, name)));
    return hasAll && copied.every(Boolean);
  }

  private async copyFrom(dialect: Dialect, name: string): Promise<boolean> {
    const { registry, log } = this.context;
    try {
      // A copy takes expired leases too, so two open nodes that kept copying each other would keep the dead alive.
      if (this.state === 'partial' && !dialect.isWhole) await dialect.topUp?.();
      else await dialect.copy(this.restoredByNow());
    } catch (error) {
      if (this.state === 'ended') return false;
      if (!this.reported.has(name)) log.warn(`Could not copy the registry. ${messageOf(error)}`);
      this.reported.add(name);
      const isWorthWaiting = !(error instanceof IncompleteCopyError || isEurekaStarting(dialect, error));
      if (dialect.isOpen && isWorthWaiting) this.waitLonger();
      return false;
    }
    if (dialect.isWhole || this.state === 'closed')
      log.info(`Copied the registry from ${name}, and now has ${registry.instances.size} instances`);
    return true;
  }

  private waitLonger(): void {
    this.giveUpAt = Math.min(
      this.context.clock.monotonicMs() + this.patienceMs,
      this.startedAt + this.patienceMs * OPEN_PEER_PATIENCE_FACTOR,
    );
  }

  /** What an open node has listed is no longer dropped for a peer's lack of it. */
  private restoredByNow(): Restored | undefined {
    if (!this.restored || this.state !== 'closed') return undefined;
    const waitedMs = this.context.clock.monotonicMs() - this.startedAt;
    return { ...this.restored, ageMs: this.restored.ageMs + waitedMs };
  }
}

/** Eureka has no greeting. It refuses reads with 403 until it is open. */
function isEurekaStarting({ kind }: Dialect, error: unknown): boolean {
  return kind === 'eureka' && error instanceof RegistryError && error.status === 403;
}
