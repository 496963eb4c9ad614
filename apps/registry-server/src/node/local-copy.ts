import { Injectable } from '@nestjs/common';
import { DEFAULT_LEASE_SECONDS } from '@rookery/protocol';
import { HttpError } from '../common/http-error.js';
import { Log } from '../logging/log.js';
import { Clock } from '../registry/clock.js';

export const PARTIAL_COPY = "This node's copy of the registry may be partial";

/** Within this time, an instance that is missing here has had a heartbeat refused, and has registered again. */
const REFILL_MS = DEFAULT_LEASE_SECONDS * 1000;

/**
 * Knows how complete this node's copy of the registry is. The cluster and the node's lifecycle report what happens,
 * and whatever serves the copy asks here, so that a partial copy is never served as a whole one.
 */
@Injectable()
export class LocalCopy {
  /** The sync fetches the cluster's state. It goes on after it has timed out, and a node with no cluster makes none. */
  private sync: 'pending' | 'timedOut' | 'done' = 'pending';
  private hasLostRecords = false;
  private openedAt = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  get isSyncPending(): boolean {
    return this.sync === 'pending';
  }

  /** The node has stopped waiting for the cluster's state, and still lacks it. Peers and the status are told so. */
  get isSyncOverdue(): boolean {
    return this.sync === 'timedOut';
  }

  get isSynced(): boolean {
    return this.sync === 'done';
  }

  /** Whether the node has opened for reads. This stays true while the node stops. */
  get isServed(): boolean {
    return this.openedAt < Infinity;
  }

  /** The time since the node opened for reads, which is `-Infinity` until it has. */
  get servedForMs(): number {
    return this.clock.monotonicMs() - this.openedAt;
  }

  /** Whether there is reason to think that the copy lacks instances. Reads are then marked as partial. */
  get isPartial(): boolean {
    return this.isSyncOverdue || (this.hasLostRecords && this.isNewlyOpened);
  }

  /** The missing instances have not yet had time to register again, so a client's own copy is better than this one. */
  get isRefilling(): boolean {
    return this.isPartial && this.isNewlyOpened;
  }

  /** Guards a read that would replace the client's copy. After a 503 the client keeps it, and tries its next node. */
  refuseWhileRefilling(): void {
    if (this.isRefilling) throw new HttpError(503, PARTIAL_COPY, { 'retry-after': '1' });
  }

  noteSynced(): void {
    if (this.isSyncOverdue) this.log.info('This node now has the whole registry');
    this.sync = 'done';
  }

  /** Does nothing unless the sync is pending. `cause` begins the warning. */
  noteSyncTimedOut(cause: string): void {
    if (!this.isSyncPending) return;
    this.sync = 'timedOut';
    this.log.warn(
      `${cause}, so this node opens with what it has. That may be partial, and it will keep trying`,
    );
  }

  /** The node's files have lost records, and there is no other node to get them from. */
  noteLostRecords(): void {
    this.hasLostRecords = true;
  }

  noteOpened(): void {
    this.openedAt = this.clock.monotonicMs();
  }

  private get isNewlyOpened(): boolean {
    return this.servedForMs < REFILL_MS;
  }
}
