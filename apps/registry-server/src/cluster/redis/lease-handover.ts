import type { Clock } from '../../registry/clock.js';
import { type Entry, type InstanceKey, keyOf, keyText } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import { nodeOf } from '../../registry/stamps.js';
import type { BadParts } from '../bad-parts.js';
import { summaryOf } from '../versions.js';
import type { Exchange } from './exchange.js';
import { isOlderRelease, type StreamMembers } from './stream-members.js';
import type { StreamMessage } from './stream-messages.js';

const LEASES_PER_MESSAGE = 1000;
/** An answer that has made no progress for this long is asked for again. */
const ANSWER_TIMEOUT_MS = 1500;

/**
 * A record says nothing of its lease. A node that had only the records would evict the silent instances that the
 * others keep under self-preservation, and delete them from Redis. So a node asks a running one for the leases.
 */
export class LeaseHandover {
  private isNeeded = false;
  private isFirst = true;
  private source: string | undefined;
  private isRequestDue = false;
  private answerDueAt = 0;
  /** The `keyText` of the instances whose leases will come in their replicas. */
  private readonly wanted = new Set<string>();
  private leasesToSend: Entry[] | undefined;

  constructor(
    private readonly registry: Registry,
    private readonly exchange: Exchange,
    private readonly members: StreamMembers,
    private readonly clock: Clock,
  ) {}

  /** Whether this node lacks leases that a running node can send. */
  get isWaiting(): boolean {
    const awaitsReplicas = this.wanted.size > 0 && this.clock.monotonicMs() < this.answerDueAt;
    return (this.isFirst || this.isNeeded || awaitsReplicas) && this.members.leaseSource !== undefined;
  }

  get isUrgent(): boolean {
    return this.isRequestDue || this.leasesToSend !== undefined;
  }

  /** This node has read all records from a Redis that had the whole registry. */
  noteRecordsRead(): void {
    this.isNeeded ||= this.isFirst || this.entriesWithoutLease.length > 0;
    this.askIfDue();
  }

  askIfDue(): void {
    const now = this.clock.monotonicMs();
    const leaseSource = this.isNeeded && now >= this.answerDueAt ? this.members.leaseSource : undefined;
    if (!leaseSource) return;
    this.wanted.clear();
    this.extendTimeout();
    if (isOlderRelease(leaseSource)) {
      for (const entry of this.entriesWithoutLease) this.want(keyOf(entry), leaseSource.node);
      this.finish();
    } else {
      this.source = leaseSource.node;
      this.isRequestDue = true;
    }
  }

  /** Returns the handover's fields for the next message. */
  take(): Pick<StreamMessage, 'leasesFrom' | 'leases' | 'leasesLeft'> {
    const { registry, leasesToSend } = this;
    const leasesFrom = this.isRequestDue ? this.source : undefined;
    const leases = leasesToSend
      ?.splice(-LEASES_PER_MESSAGE)
      .flatMap((entry) => registry.find(keyOf(entry)) ?? [])
      .filter(({ lease }) => !lease.isUnprotected)
      .map((entry) => summaryOf(entry, registry));
    this.isRequestDue = false;
    if (leasesToSend?.length === 0) this.leasesToSend = undefined;
    return { leasesFrom, leases, leasesLeft: leasesToSend?.length };
  }

  /** Must be called before `Exchange.receive`, which would refuse a replica whose lease has expired. */
  receive({ clock, replicas, leasesFrom, leases = [], leasesLeft }: StreamMessage, bad: BadParts): void {
    const { registry } = this;
    if (leasesFrom === registry.hlc.node) this.leasesToSend = [...registry.instances.all()];
    bad.mapReplicas(this.wanted.size > 0 ? replicas : [], (replica) => {
      if (!replica.registration || !this.wanted.delete(keyText(replica))) return;
      this.extendTimeout();
      this.exchange.mergeStored(replica);
      registry.replication.adoptLease(replica, replica.registration.silentMs);
    });

    const sender = nodeOf(clock);
    if (sender !== this.source || leasesLeft === undefined) return;
    for (const [app, id, , silentMs] of leases) {
      registry.replication.adoptLease({ app, id }, silentMs);
      // Another node has deleted the record. Only a starting node asks for it, as a running one has evicted it too.
      if (this.isFirst && !registry.find({ app, id })) this.want({ app, id }, sender);
    }
    this.extendTimeout();
    if (leasesLeft === 0) this.finish();
  }

  private get entriesWithoutLease(): Entry[] {
    return this.registry.instances.all().filter(({ lease }) => lease.isAssumed);
  }

  private want(key: InstanceKey, from: string): void {
    this.wanted.add(keyText(key));
    this.exchange.want(key, from);
  }

  private extendTimeout(): void {
    this.answerDueAt = this.clock.monotonicMs() + ANSWER_TIMEOUT_MS;
  }

  private finish(): void {
    this.isNeeded = this.isFirst = false;
    this.source = undefined;
  }
}
