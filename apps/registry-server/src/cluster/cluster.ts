import type { Restored } from '../registry/restored.js';
import type { Settings } from '../settings/settings.js';

/** How long a node that stops may wait to send its last writes. */
export const FLUSH_MS = 1000;

export interface ClusterMember {
  /** A URL without credentials, or a node's own name for itself. */
  readonly name: string;
  readonly kind: 'rookery' | 'eureka' | 'unknown';
  readonly isSelf: boolean;
  readonly isReachable: boolean;
  /** The changes and renewals that wait to be sent to it. */
  readonly backlog: number;
  /** Why it cannot be reached. */
  readonly problem?: string | undefined;
}

export interface ClusterStatus {
  readonly mode: 'single' | 'peers' | 'redis';
  readonly members: readonly ClusterMember[];
  /** What is wrong, if this node cannot share its state as it should. It goes on serving regardless. */
  readonly problem?: string | undefined;
  /** It opened without a whole copy of the registry, and has not had one since. */
  readonly isPartial?: boolean;
}

/**
 * Shares this node's registry with other nodes. It hears of local writes from the core's feeds, and
 * hands others' to `Replication.merge`, so neither the core nor the routes know which kind runs.
 */
export abstract class Cluster {
  abstract readonly status: ClusterStatus;

  /** Resolves once this node has the cluster's state, or has given up waiting for it. Never rejects. */
  abstract join(restored: Restored | undefined): Promise<void>;
  /** Must be called every `TICK_MS`. */
  abstract tick(): void;
  /** Reads new credentials for reaching the others, and returns the function that puts them in force. Throws if they are unusable. */
  abstract prepareReload(settings: Settings): () => void;
  /** Sends what is waiting, as far as it can in a moment, and stops. */
  abstract leave(): Promise<void>;
}
