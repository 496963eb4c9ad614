import type { Log } from '../logging/log.js';
import { type LocalCopy, PARTIAL_COPY } from '../node/local-copy.js';
import type { Clock } from '../registry/clock.js';
import type { Registry } from '../registry/registry.js';
import type { Restored } from '../registry/restored.js';
import type { Bulletins } from './bulletins.js';
import type { ClusterSettings } from './cluster.settings.js';

/** How long a node may wait to send its last writes as it stops, or for Redis to store a bulletin. */
export const FLUSH_MS = 1000;

/** What both back ends, peers and Redis, are built from. */
export interface ClusterContext {
  readonly registry: Registry;
  readonly bulletins: Bulletins;
  readonly copy: LocalCopy;
  readonly clock: Clock;
  readonly log: Pick<Log, 'info' | 'warn'>;
  /** How long a starting node waits for the cluster's state before it opens without it. */
  readonly syncTimeoutMs: number;
}

export interface ClusterMember {
  /** A URL without credentials, or a node's own name for itself. */
  readonly name: string;
  readonly kind: 'rookery' | 'eureka' | 'unknown';
  readonly isSelf: boolean;
  readonly isReachable: boolean;
  /** The number of changes and renewals that wait to be sent to the member. */
  readonly backlog: number;
  /** Why the member cannot be reached. */
  readonly problem?: string | undefined;
}

export interface ClusterStatus {
  readonly mode: 'single' | 'peers' | 'redis';
  readonly members: readonly ClusterMember[];
  /** What is wrong, if this node cannot share its state as it should. The node goes on serving regardless. */
  readonly problem?: string | undefined;
  /** This node opened without the cluster's state, and still lacks it. */
  readonly isPartial?: boolean;
}

/**
 * Shares this node's registry with other nodes. A cluster learns of local writes from the core's feeds, and hands
 * other nodes' writes to `Replication.merge`, so neither the core nor the routes know which back end runs.
 */
export abstract class Cluster {
  abstract readonly status: ClusterStatus;

  /** Resolves once this node has the cluster's state, or has given up waiting for it. Never rejects. */
  abstract join(restored: Restored | undefined): Promise<void>;
  /** Must be called every `TICK_MS`. */
  abstract tick(): void;
  /** Reads new credentials, and returns the function that puts them in force. Throws if they are unusable. */
  abstract prepareReload(settings: ClusterSettings): () => void;
  /** Sends what is waiting, for `FLUSH_MS` at most, and stops. */
  abstract leave(): Promise<void>;

  /**
   * Resolves with whether Redis now has the bulletins that it stores, or with `undefined` if there is no Redis. Waits
   * for `FLUSH_MS` at most, and never rejects.
   */
  async storeBulletins(): Promise<boolean | undefined> {
    return undefined;
  }
}

/** The part of the status that adds a partial copy to the back end's own problem. */
export function problemsOf(
  problem: string | undefined,
  { isSyncOverdue: isPartial }: LocalCopy,
): Pick<ClusterStatus, 'problem' | 'isPartial'> {
  return { problem: [problem, isPartial && PARTIAL_COPY].filter(Boolean).join('. ') || undefined, isPartial };
}
