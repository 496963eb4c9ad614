import type { Fields, RegistryTransport } from '@rookery/protocol';
import type { PresenceReport } from '../../presence/presence-report.js';
import { type Entry, type InstanceKey, keyOf, keyText } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { dropOutranked, type Restored } from '../../registry/restored.js';
import { nodeOf, type Stamp } from '../../registry/stamps.js';
import type { BadParts, BadPartsLog } from '../bad-parts.js';
import type { Issue } from '../bulletins.js';
import type { Outbox, Pending } from '../outbox.js';
import { summaryOf } from '../versions.js';
import { type Dialect, IncompleteCopyError } from './dialect.js';
import { BUCKET_COUNT, type Digest } from './digest.js';
import { PEER_PATH, type PeerReply, readReply, type WrittenRequest } from './peer-messages.js';

/** Small enough that neither node's event loop is held for long. */
const INSTANCES_PER_MESSAGE = 1000;
/** No instance has this app, as a registered name is in upper case. */
const RECEIPT_APP = 'receipt';

type Request = Omit<WrittenRequest, 'clock'>;
type Send = (request: Request) => Promise<PeerReply>;

export class RookeryDialect implements Dialect {
  private hasBulletins = false;

  readonly kind = 'rookery';
  readonly renewalsPerBatch: number = INSTANCES_PER_MESSAGE;
  readonly reregistrationDelayMs: number = 0;

  constructor(
    private readonly transport: RegistryTransport,
    private readonly registry: Registry,
    private readonly digest: Digest,
    private readonly outbox: Outbox,
    private readonly badPartsLog: BadPartsLog,
    private latest: PeerReply,
  ) {}

  get isOpen(): boolean {
    return this.latest.isOpen;
  }

  get isWhole(): boolean {
    return isWhole(this.latest);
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

  async shareBulletins(bulletins: Issue | undefined): Promise<Fields | undefined> {
    if (!bulletins && this.hasBulletins) return undefined;
    const reply = await this.exchange({ bulletins, wantsBulletins: !this.hasBulletins });
    this.hasBulletins = true;
    return reply.bulletins;
  }

  async repair(): Promise<void> {
    const send: Send = (request) => this.exchange(request);
    for (const request of await this.requestsForDifferences(send)) await send(request());
  }

  async topUp(): Promise<void> {
    const bad = this.badPartsLog.forMessage();
    const send = this.toOneNode(false, bad);
    for (const request of await this.requestsForDifferences(send)) await send(request());
    assertComplete(bad);
  }

  async copy(restored: Restored | undefined): Promise<void> {
    const lacking = new Set<string>();
    const bad = this.badPartsLog.forMessage();
    const send = this.toOneNode(true, bad);
    for (const request of await this.requestsForDifferences(send)) {
      const { wanted, replicas } = await send(request());
      for (const key of wanted) lacking.add(keyText(key));
      for (const replica of replicas) lacking.delete(keyText(replica));
    }
    assertComplete(bad);
    // A peer that started after we stopped may know less than our disk does.
    if (restored && this.isWhole && this.latest.uptimeMs > restored.ageMs) {
      dropOutranked(this.registry, restored, (entry) => lacking.has(keyText(keyOf(entry))));
    }
  }

  /** A proxy may hand a request to another node, whose part of the registry must not pass for this peer's. */
  private toOneNode(isCopy: boolean, bad: BadParts): Send {
    const expected = nodeOf(this.latest.clock);
    return async (request) => {
      const reply = await this.exchange(request, isCopy, bad);
      if (nodeOf(reply.clock) !== expected && !isWhole(reply))
        throw new Error('Another node answered than the one that was greeted');
      return reply;
    };
  }

  /** Each is built when its turn comes, from the state at that time. */
  private async requestsForDifferences(send: Send): Promise<(() => Request)[]> {
    const { buckets: differing, size } = await send({ checksums: this.digest.checksums });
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
  private async exchange(
    request: Request,
    isCopy: boolean = false,
    bad: BadParts = this.badPartsLog.forMessage(),
  ): Promise<PeerReply> {
    const { registry } = this;
    const clock = registry.hlc.next();
    // Every release asks for a holding that it lacks, so one that is made up shows that this very request was read.
    const holdings = [...(request.holdings ?? []), [RECEIPT_APP, clock, 0, 0] as const];
    const message: WrittenRequest = { ...request, holdings, clock };
    const reply = await this.transport.send(
      { method: 'POST', path: PEER_PATH, body: encodeMessage(message), isListing: true },
      ({ body }) => answerTo(clock, readReply(body, bad)),
    );
    registry.hlc.witness(reply.clock);
    bad.mapReplicas(reply.replicas, (replica) => registry.replication.merge(replica, isCopy));
    if (!isCopy) for (const key of reply.wanted) this.outbox.addChange({ key, wasReported: true });
    this.latest = { ...reply, replicas: [], wanted: [] };
    return reply;
  }
}

function assertComplete({ replicaError }: BadParts): void {
  if (replicaError) throw new IncompleteCopyError('The peer has a record that this node cannot take');
}

function isWhole({ isOpen, isPartial }: PeerReply): boolean {
  return isOpen && !isPartial;
}

/** The reply without its receipt. Throws unless it is another node's answer to the request that was stamped `sentAt`. */
function answerTo(sentAt: Stamp, reply: PeerReply): PeerReply {
  if (nodeOf(reply.clock) === nodeOf(sentAt)) throw new Error('the request came back to this node');
  const isReceipt = ({ app, id }: InstanceKey): boolean => app === RECEIPT_APP && id === sentAt;
  if (!reply.wanted.some(isReceipt)) throw new Error('the reply does not answer the request');
  return { ...reply, wanted: reply.wanted.filter((key) => !isReceipt(key)) };
}
