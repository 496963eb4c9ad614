import { RegistryError } from '@rookery/protocol';
import { messageOf } from '@rookery/support';
import type { Restored } from '../../registry/restored.js';
import type { ClusterContext } from '../cluster.js';
import type { Dialect, PeerLink } from './peer-link.js';
import { IncompleteCopyError } from './rookery-dialect.js';

const ATTEMPT_INTERVAL_MS = 250;
const ATTEMPT_INTERVAL_ONCE_OPEN_MS = 1000;
/** An attempt waits this long at most for greetings, and for bulletins. A later answer serves the next attempt. */
const ANSWER_WAIT_MS = 1000;
/** A peer that is open serves the clients meanwhile, so the wait for its copy may last this many timeouts. */
const OPEN_PEER_TIMEOUT_FACTOR = 20;

export interface KnownPeers {
  /** The links to the other nodes. */
  readonly links: readonly PeerLink[];
  /** This is false before the first look-up and after one that failed, when there may be more nodes. */
  readonly isComplete: boolean;
}

export interface PeerList {
  knownPeers(): KnownPeers;
  /** Looks the peers up and greets each. Never rejects. */
  discover(): Promise<void>;
}

/**
 * Fetches the whole registry for a starting node: from one peer that has it, or else from all peers together.
 * If that takes too long the node opens with a partial copy, and the attempts go on until the copy is whole.
 */
export class Joining {
  private readonly startedAt: number;
  private deadline: number;
  private attemptAt = 0;
  private wait: { readonly endsAt: number; readonly end: () => void } | undefined;
  private isStopped = false;
  /** The peers whose failure to give a copy has been logged. */
  private readonly logged = new Set<string>();
  /** The peers that have been asked for their partial copy. */
  private readonly asked = new Set<string>();

  constructor(
    private readonly peers: PeerList,
    private readonly restored: Restored | undefined,
    private readonly context: ClusterContext,
    private readonly onOpen: () => void,
  ) {
    this.startedAt = context.clock.monotonicMs();
    this.deadline = this.startedAt + context.syncTimeoutMs;
  }

  tick(): void {
    const now = this.context.clock.monotonicMs();
    if (this.wait && now >= this.wait.endsAt) this.wait.end();
    if (this.isStopped || this.context.copy.isSynced || now < this.attemptAt) return;
    this.attemptAt = Infinity;
    void this.attempt();
  }

  stop(): void {
    this.isStopped = true;
  }

  private get isStarting(): boolean {
    return !this.isStopped && this.context.copy.isSyncPending;
  }

  private async attempt(): Promise<void> {
    const { clock, copy } = this.context;
    // Once the node is open, the cluster keeps the list and the links current.
    if (this.isStarting) await this.waitBrieflyFor(this.peers.discover());
    const peers = this.peers.knownPeers();
    if (peers.links.some(({ isDetectingEureka }) => isDetectingEureka)) this.extendDeadline();
    const discoveredAt = clock.monotonicMs();
    const isLast = (): boolean => this.isStarting && this.hasTimedOut(discoveredAt, peers);
    const isWhole = (await this.copyFromAWholePeer(peers)) || (await this.copyFromAll(peers, isLast()));
    // Bulletins have the peers' suspects, which the node must know before it opens. The copy does not wait for them,
    // as a failure of theirs would keep it from being asked for.
    if (this.isStarting)
      await this.waitBrieflyFor(Promise.all(peers.links.map((link) => link.hearBulletins())));
    if (this.isStopped) return;
    if (isWhole) copy.noteSynced();
    else if (isLast()) copy.noteSyncTimedOut('No peer could give a whole copy of the registry');
    if (!this.isStarting) this.onOpen();
    this.attemptAt =
      clock.monotonicMs() + (this.isStarting ? ATTEMPT_INTERVAL_MS : ATTEMPT_INTERVAL_ONCE_OPEN_MS);
  }

  /** However short the timeout is, the peers get a moment to answer, and `ANSWER_WAIT_MS` at the first attempt. */
  private async waitBrieflyFor(answers: Promise<unknown>): Promise<void> {
    const now = this.context.clock.monotonicMs();
    const latest = Math.max(this.deadline, this.startedAt + ANSWER_WAIT_MS, now + ATTEMPT_INTERVAL_MS);
    await new Promise<void>((end) => {
      this.wait = { endsAt: Math.min(now + ANSWER_WAIT_MS, latest), end };
      void answers.then(() => end());
    });
    this.wait = undefined;
  }

  /** However short the timeout is, the node gets time to find out which address is its own. */
  private hasTimedOut(now: number, { links }: KnownPeers): boolean {
    const isFindingSelf = now < this.startedAt + ANSWER_WAIT_MS && links.some(({ mayBeSelf }) => mayBeSelf);
    return now >= this.deadline && !isFindingSelf;
  }

  /** Rookery peers are tried first, because their copy is not a cached one, and has the stamps. */
  private async copyFromAWholePeer({ links }: KnownPeers): Promise<boolean> {
    for (const kind of ['rookery', 'eureka']) {
      for (const { dialect, name } of links) {
        if (dialect?.kind !== kind || !dialect.isWhole) continue;
        // The copy may show that the peer has restarted since it said that it was whole.
        if ((await this.copyFrom(dialect, name)) && dialect.isWhole) return true;
      }
    }
    return false;
  }

  /** If no peer has the whole registry, waiting for one would never end. Their partial copies are then all there is. */
  private async copyFromAll({ links, isComplete }: KnownPeers, isLast: boolean): Promise<boolean> {
    const parts = links.flatMap(({ dialect, name }) => (dialect?.isWhole === false ? { dialect, name } : []));
    const hasAll = isComplete && parts.length === links.length;
    // A peer is also copied when it first answers, or one failure at the last attempt would lose all that it has.
    const due = hasAll || isLast ? parts : parts.filter(({ name }) => !this.asked.has(name));
    for (const { name } of due) this.asked.add(name);
    const copied = await Promise.all(due.map(({ dialect, name }) => this.copyFrom(dialect, name)));
    return hasAll && copied.every(Boolean);
  }

  private async copyFrom(dialect: Dialect, name: string): Promise<boolean> {
    const { registry, copy, log } = this.context;
    try {
      // A copy takes expired leases too, so two open nodes that kept copying each other would keep the dead alive.
      if (copy.isSyncOverdue && dialect.kind === 'rookery' && !dialect.isWhole) await dialect.copyUnexpired();
      else await dialect.copy(this.restoredByNow());
    } catch (error) {
      if (this.isStopped) return false;
      if (!this.logged.has(name)) log.warn(`Could not copy the registry. ${messageOf(error)}`);
      this.logged.add(name);
      const isWorthWaiting = !(error instanceof IncompleteCopyError || isEurekaStarting(dialect, error));
      if (dialect.isOpen && isWorthWaiting) this.extendDeadline();
      return false;
    }
    if (dialect.isWhole || this.isStarting)
      log.info(`Copied the registry from ${name}, and now has ${registry.instances.size} instances`);
    return true;
  }

  private extendDeadline(): void {
    const { clock, syncTimeoutMs } = this.context;
    const latest = this.startedAt + syncTimeoutMs * OPEN_PEER_TIMEOUT_FACTOR;
    this.deadline = Math.min(clock.monotonicMs() + syncTimeoutMs, latest);
  }

  /** Once this node is open and has listed a restored instance, a peer's lack of it is no reason to drop it. */
  private restoredByNow(): Restored | undefined {
    if (!this.restored || !this.isStarting) return undefined;
    const waitedMs = this.context.clock.monotonicMs() - this.startedAt;
    return { ...this.restored, ageMs: this.restored.ageMs + waitedMs };
  }
}

/** Eureka does not say whether it is open, but it refuses reads with 403 until it is. */
function isEurekaStarting({ kind }: Dialect, error: unknown): boolean {
  return kind === 'eureka' && error instanceof RegistryError && error.status === 403;
}
