import type { RegistryTransport } from '@rookery/protocol';
import type { PresenceReport } from '../../presence/presence-report.js';
import { type Entry, keyOf, keyText } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { dropOutranked, type Restored } from '../../registry/restored.js';
import type { Outbox, Pending } from '../outbox.js';
import { summaryOf } from '../versions.js';
import type { Dialect } from './dialect.js';
import { BUCKET_COUNT, type Digest } from './digest.js';
import { PEER_PATH, type PeerReply, type PeerRequest, readReply } from './peer-messages.js';

/** Small enough that neither node's event loop is held for long. */
const INSTANCES_PER_MESSAGE = 1000;

export class RookeryDialect implements Dialect {
  readonly kind = 'rookery';
  readonly renewalsPerBatch: number = INSTANCES_PER_MESSAGE;

  constructor(
    private readonly transport: RegistryTransport,
    private readonly registry: Registry,
    private readonly digest: Digest,
    private readonly outbox: Outbox,
    private latest: PeerReply,
  ) {}

  get isOpen(): boolean {
    return this.latest.isOpen;
  }

  get isWhole(): boolean {
    return this.latest.isOpen && !this.latest.isPartial;
  }

  async sendChanges(changes: readonly Pending[]): Promise<void> {
    await this.exchange({ replicas: changes.map(({ key }) => this.registry.replication.replicaOf(key)) });
  }

  async sendRenewals(entries: readonly Entry[]): Promise<void> {
    await this.exchange({ renewals: entries.map((entry) => summaryOf(entry, this.registry)) });
  }

  async sharePresence(report: PresenceReport): Promise<PresenceReport | undefined> {
    return (await this.exchange({ presence: report })).presence;
  }

  async repair(): Promise<void> {
    for (const request of await this.requestsForDifferences()) await this.exchange(request());
  }

  async copy(restored: Restored | undefined): Promise<void> {
    const lacking = new Set<string>();
    for (const request of await this.requestsForDifferences()) {
      const { wanted, replicas } = await this.exchange(request(), true);
      for (const key of wanted) lacking.add(keyText(key));
      for (const replica of replicas) lacking.delete(keyText(replica));
    }
    // A peer that started after we stopped may know less than our disk does.
    if (restored && this.isWhole && this.latest.uptimeMs > restored.ageMs) {
      dropOutranked(this.registry, restored, (entry) => lacking.has(keyText(keyOf(entry))));
    }
  }

  /** Each is built when its turn comes, from the state at that time. */
  private async requestsForDifferences(): Promise<(() => Omit<PeerRequest, 'clock'>)[]> {
    const { buckets: differing, size } = await this.exchange({ checksums: this.digest.checksums });
    const perMessage = Math.ceil(
      (INSTANCES_PER_MESSAGE * BUCKET_COUNT) / Math.max(size, this.registry.instances.size, 1),
    );
    return Array.from({ length: Math.ceil(differing.length / perMessage) }, (_, index) => () => {
      const buckets = differing.slice(index * perMessage, (index + 1) * perMessage);
      return {
        buckets,
        holdings: this.digest.entriesIn(buckets).map((entry) => summaryOf(entry, this.registry)),
      };
    });
  }

  /** A copy takes expired leases too, since the peer may be preserving them, and offers nothing in return. */
  private async exchange(request: Omit<PeerRequest, 'clock'>, isCopy: boolean = false): Promise<PeerReply> {
    const { registry } = this;
    const body = encodeMessage({ ...request, clock: registry.hlc.next() });
    const reply = await this.transport.send(
      { method: 'POST', path: PEER_PATH, body, isListing: true },
      (answer) => readReply(answer.body),
    );
    registry.hlc.witness(reply.clock);
    for (const replica of reply.replicas) registry.replication.merge(replica, isCopy);
    if (!isCopy) for (const key of reply.wanted) this.outbox.addChange({ key, wasReported: true });
    this.latest = { ...reply, replicas: [], wanted: [] };
    return reply;
  }
}
