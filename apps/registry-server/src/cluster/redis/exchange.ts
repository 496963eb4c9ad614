import { isSuspicionChange } from '../../registry/change.js';
import { type Entry, type InstanceKey, keyOf, keyText } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import type { Replica } from '../../registry/replica.js';
import { nodeOf } from '../../registry/stamps.js';
import type { BadParts } from '../bad-parts.js';
import { Outbox, type Pending } from '../outbox.js';
import { summaryOf, versionOf } from '../versions.js';
import type { StreamMessage, Want } from './stream-messages.js';

const QUEUE_CAPACITY = 50_000;
const CHANGES_PER_MESSAGE = 100;
const RENEWALS_PER_MESSAGE = 1000;
const WANTS_PER_MESSAGE = 1000;
/** A failover can lose what Redis had acknowledged, so the latest changes are sent again on a new connection. */
const RESENT_CHANGES = 1000;

/** Builds this node's messages, and applies those of the others. It outlives each connection, and does no I/O. */
export class Exchange {
  private readonly outbox: Outbox;
  private readonly wants = new Map<string, Want>();
  private sent: Pending[] = [];
  private sequence = 0;
  private isMerging = false;

  /** The evicted entries whose records have yet to be deleted from Redis. */
  readonly evicted: Entry[] = [];

  constructor(
    private readonly registry: Registry,
    onChange: () => void,
  ) {
    this.outbox = new Outbox(registry, QUEUE_CAPACITY, onChange);
    registry.changes.subscribe(({ type, entry }) => {
      if (type === 'evicted' && this.evicted.length < QUEUE_CAPACITY) this.evicted.push(entry);
    });
  }

  get backlog(): number {
    return this.outbox.changeCount + this.outbox.renewalCount;
  }

  /** Changes and requests for replicas are sent at once. Renewals wait for a tick unless they fill a message. */
  get isUrgent(): boolean {
    return (
      this.outbox.changeCount > 0 || this.wants.size > 0 || this.outbox.renewalCount >= RENEWALS_PER_MESSAGE
    );
  }

  /** Changes come first, so that a renewal never overtakes the registration that it belongs to. */
  nextMessage(name: string): StreamMessage {
    const { registry, outbox } = this;
    const changes = outbox.takeChanges(CHANGES_PER_MESSAGE);
    const renewals = outbox.changeCount > 0 ? [] : outbox.takeRenewals(RENEWALS_PER_MESSAGE);
    const wants = [...this.wants.values()].slice(0, WANTS_PER_MESSAGE);
    for (const want of wants) this.wants.delete(keyText(want));
    if (changes.length > 0) this.sent = [...this.sent, ...changes].slice(-RESENT_CHANGES);
    return {
      clock: registry.hlc.next(),
      sequence: ++this.sequence,
      name,
      backlog: this.backlog,
      replicas: changes
        .map(({ key }) => registry.replication.replicaOf(key))
        .filter(({ registration, cancelledAt }) => registration ?? cancelledAt),
      renewals: renewals.map((entry) => summaryOf(entry, registry)),
      wants,
    };
  }

  /**
   * During a move from peers to Redis, nodes that are still on peers write to this one. Redis must get those writes, or
   * the nodes would drop them when they join. Call this after the snapshot is restored, which counts as replicated too.
   */
  relayPeers(): void {
    this.registry.changes.subscribe((change) => {
      const { type, entry, origin } = change;
      if (origin.replicated && !this.isMerging && type !== 'evicted' && !isSuspicionChange(change))
        this.outbox.addChange({ key: keyOf(entry) });
    });
  }

  /** Asks the node `from` for its replica of the instance. */
  want({ app, id }: InstanceKey, from: string): void {
    this.wants.set(keyText({ app, id }), { app, id, from });
  }

  /** Every node, of any release, takes the gap for a missed message, and reads the records. */
  skipSequenceNumber(): void {
    this.sequence += 1;
  }

  resendLatest(): void {
    for (const pending of this.sent.splice(0)) this.outbox.addChange(pending);
  }

  receive({ clock, replicas, renewals, wants }: StreamMessage, bad: BadParts): void {
    const { registry } = this;
    bad.mapReplicas(replicas, (replica) => this.mergeWith('merge', replica));
    for (const [app, id, version, silentMs] of renewals) {
      const entry = registry.instances.get(app, id);
      if (entry) registry.replication.mergeRenewal(entry, silentMs);
      if (!entry || versionOf(entry) !== version) this.want({ app, id }, nodeOf(clock));
    }
    for (const key of wants) if (key.from === registry.hlc.node) this.outbox.addChange({ key });
  }

  /** A record in Redis is not rewritten by renewals, so it says nothing of its lease. */
  mergeStored(theirs: Replica): void {
    this.mergeWith('mergeStored', theirs);
  }

  close(): void {
    this.outbox.close();
  }

  /** Redis keeps whatever was written last. A node that has a newer version publishes it, which repairs the record. */
  private mergeWith(operation: 'merge' | 'mergeStored', theirs: Replica): void {
    this.isMerging = true;
    try {
      this.registry.replication[operation](theirs);
    } finally {
      this.isMerging = false;
    }
    const { registration, override, cancelledAt = '' } = this.registry.replication.replicaOf(theirs);
    const hasNewerVersion = registration
      ? registration.report.editedAt !== theirs.registration?.report.editedAt ||
        override?.at !== theirs.override?.at
      : theirs.registration !== undefined && cancelledAt > theirs.registration.report.reportedAt;
    if (hasNewerVersion) this.outbox.addChange({ key: { app: theirs.app, id: theirs.id } });
  }
}
