import { DEFAULT_LEASE_SECONDS } from '@rookery/protocol';
import type { Clock } from '../../registry/clock.js';
import type { Stamp } from '../../registry/stamps.js';
import type { StreamMembers } from './stream-members.js';
import type { Epoch } from './store.js';

/** How long the nodes may take to refill a Redis that has lost its data. */
export const REFILL_MS = 5000;
/** Within this time a message arrives from every running node, even from one that had to reconnect. */
const HEAR_ALL_NODES_MS = 1500;
/** If no node can put lost records back, their instances have registered again by this time. */
const REGISTERING_AGAIN_MS = DEFAULT_LEASE_SECONDS * 1000;

/**
 * Decides, for one connection, whether Redis has the whole registry. An old epoch does not prove that, since a
 * rollback brings one back too. So the decision rests on what the running nodes report.
 */
export class RefillWatch {
  private latest: Epoch | undefined;
  /** This is on the monotonic clock, as the age of the epoch's stamp would jump whenever the hybrid clock does. */
  private epochBeganAt = Infinity;
  private listeningSince = Infinity;

  constructor(
    private readonly members: StreamMembers,
    private readonly clock: Clock,
  ) {}

  get epoch(): Stamp | undefined {
    return this.latest?.stamp;
  }

  get epochAgeMs(): number {
    return Math.max(0, this.clock.monotonicMs() - this.epochBeganAt);
  }

  get isEpochYoung(): boolean {
    return this.epochAgeMs < REFILL_MS;
  }

  get hasHeardAllNodes(): boolean {
    return this.listenedMs >= HEAR_ALL_NODES_MS;
  }

  /** Whether a node that reads Redis from now on gets the whole registry. */
  get isComplete(): boolean {
    const { members, epoch, isEpochYoung } = this;
    if (!isEpochYoung && members.hasWholeRefilled(epoch)) return true;
    if (!this.hasHeardAllNodes) return false;
    if (this.latest?.lacksRecords && !members.mayHaveWholeNode && this.epochAgeMs < REGISTERING_AGAIN_MS)
      return false;
    if (isEpochYoung) return members.haveAllRefilled(epoch);
    return members.haveAllRefilled(epoch, { exceptOlderReleases: true }) || this.listenedMs >= REFILL_MS;
  }

  note(epoch: Epoch): void {
    const now = this.clock.monotonicMs();
    this.latest = epoch;
    this.epochBeganAt = now - epoch.ageMs;
    this.listeningSince = Math.min(this.listeningSince, now);
  }

  private get listenedMs(): number {
    return this.clock.monotonicMs() - this.listeningSince;
  }
}
