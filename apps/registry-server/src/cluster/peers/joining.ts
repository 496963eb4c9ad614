import { messageOf } from '@rookery/support';
import type { Restored } from '../../registry/restored.js';
import type { Dialect } from './dialect.js';
import type { LinkContext, PeerLink } from './peer-link.js';

const ATTEMPT_INTERVAL_MS = 250;

export interface JoinPolicy {
  /** How long peers that do not answer are waited for. */
  readonly patienceMs: number;
  /** How long reads stay closed after that, if the registry is empty. */
  readonly waitWhenEmptyMs: number;
}

/** A node's start: it copies the registry from a peer, or finds that none can give it one. */
export class Joining {
  private readonly giveUpAt: number;
  private attemptAt = 0;
  private opensAt: number | undefined;

  constructor(
    private readonly links: () => Promise<readonly PeerLink[]>,
    private readonly restored: Restored | undefined,
    private readonly policy: JoinPolicy,
    private readonly context: LinkContext,
    private readonly onOpen: () => void,
  ) {
    this.giveUpAt = context.clock.monotonicMs() + policy.patienceMs;
  }

  tick(): void {
    const now = this.context.clock.monotonicMs();
    if (this.opensAt !== undefined) {
      if (now >= this.opensAt) this.onOpen();
    } else if (now >= this.attemptAt) {
      this.attemptAt = Infinity;
      void this.attempt(now >= this.giveUpAt);
    }
  }

  private async attempt(isLast: boolean): Promise<void> {
    const { clock, registry, log } = this.context;
    const links = await this.links();
    await Promise.all(links.map((link) => link.introduce()));
    const peers = links.filter(({ isSelf }) => !isSelf);
    const isDone =
      (await this.copyFromAnOpenPeer(peers)) || (await this.poolWithStartingPeers(peers, isLast));
    if (!isDone) {
      this.attemptAt = clock.monotonicMs() + ATTEMPT_INTERVAL_MS;
      return;
    }
    const waitMs = peers.length > 0 && registry.instances.size === 0 ? this.policy.waitWhenEmptyMs : 0;
    if (waitMs > 0) log.info(`The registry is empty, so reads wait ${waitMs} ms for instances to register`);
    this.opensAt = clock.monotonicMs() + waitMs;
    this.tick();
  }

  /** Rookery first: its copy is of this moment, and has the versions. */
  private async copyFromAnOpenPeer(peers: readonly PeerLink[]): Promise<boolean> {
    for (const kind of ['rookery', 'eureka']) {
      for (const { dialect, name } of peers) {
        if (dialect?.kind === kind && dialect.isOpen && (await this.copyFrom(dialect, name))) return true;
      }
    }
    return false;
  }

  /** If all are starting, waiting for one to open would never end. Each has only what is on its disk. */
  private async poolWithStartingPeers(peers: readonly PeerLink[], isLast: boolean): Promise<boolean> {
    const starting = peers.filter(({ dialect }) => dialect?.isOpen === false);
    if (starting.length < peers.length && !isLast) return false;
    for (const { dialect, name } of starting) if (dialect) await this.copyFrom(dialect, name);
    if (starting.length < peers.length)
      this.context.log.warn('No peer could give a copy of the registry, so this node opens with what it has');
    return true;
  }

  private async copyFrom(dialect: Dialect, name: string): Promise<boolean> {
    const { registry, log } = this.context;
    try {
      await dialect.copy(this.restored);
      log.info(`Copied the registry from ${name}, and now has ${registry.instances.size} instances`);
      return true;
    } catch (error) {
      log.warn(`Could not copy the registry. ${messageOf(error)}`);
      return false;
    }
  }
}
