import type { Fields, RegistryTransport } from '@rookery/protocol';
import { type Entry, type InstanceKey, keyOf, keyText } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { evictStaleRestored, type Restored } from '../../registry/restored.js';
import { nodeOf, type Stamp } from '../../registry/stamps.js';
import type { BadParts, BadPartsLog } from '../bad-parts.js';
import type { BulletinFields, Received } from '../bulletins.js';
import type { Outbox, Pending } from '../outbox.js';
import { summaryOf } from '../versions.js';
import { BUCKET_COUNT, type Digest } from './digest.js';
import { PEER_PATH, type PeerReply, type PeerRequest, type PeerState, readReply } from './peer-messages.js';

/** A message of this size blocks neither node's event loop for long. */
const INSTANCES_PER_MESSAGE = 1000;
/** The app of the made-up instance that serves as a receipt. No real one has it, as their apps are in upper case. */
const RECEIPT_APP = 'receipt';

type Request = Partial<Omit<PeerRequest, 'clock'>>;

/** A copy has merged every record that it could read, but there were some that it could not. */
export class IncompleteCopyError extends Error {}

/** Replication between Rookery nodes, which exchange stamped replicas and compare digests to repair what was lost. */
export class RookeryDialect {
  private hasPeerBulletins = false;

  readonly kind = 'rookery';
  readonly renewalsPerBatch: number = INSTANCES_PER_MESSAGE;
  readonly reregistrationDelayMs: number = 0;

  constructor(
    private readonly transport: RegistryTransport,
    private readonly registry: Registry,
    private readonly digest: Digest,
    private readonly outbox: Outbox,
    private readonly badPartsLog: BadPartsLog,
    private peer: PeerState,
    private readonly onBulletins: (reply: Fields) => void = () => {},
  ) {}

  /** Whether the peer had finished starting when it last answered. */
  get isOpen(): boolean {
    return this.peer.isOpen;
  }

  get isWhole(): boolean {
    return isWhole(this.peer);
  }

  async sendChanges(changes: readonly Pending[]): Promise<void> {
    await this.exchange({ replicas: changes.map(({ key }) => this.registry.replication.replicaOf(key)) });
  }

  async sendRenewals(entries: readonly Entry[]): Promise<void> {
    await this.exchange({ renewals: entries.map((entry) => summaryOf(entry, this.registry)) });
  }

  /** A request of the shared topics asks for the peer's own, until one has been answered. */
  async sendBulletins(bulletins: BulletinFields, isShared: boolean): Promise<void> {
    const wantsBulletins = isShared ? !this.hasPeerBulletins : undefined;
    const { fields } = await this.exchange({ ...bulletins, wantsBulletins });
    this.hasPeerBulletins ||= isShared;
    this.onBulletins(fields);
  }

  async repair(): Promise<void> {
    await this.syncBuckets((request) => this.exchange(request));
  }

  async copyUnexpired(): Promise<void> {
    await this.syncWithGreetedNode(false);
  }

  /** Merges all that the peer has, which takes precedence over what was restored from disk. */
  async copy(restored: Restored | undefined): Promise<void> {
    const absent = await this.syncWithGreetedNode(true);
    // A peer that started after this node stopped may know less than this node's disk does.
    if (restored && this.isWhole && this.peer.uptimeMs > restored.ageMs)
      evictStaleRestored(this.registry, restored, (entry) => absent.has(keyText(keyOf(entry))));
  }

  /** A proxy may hand a request to another node, whose partial copy must not be taken for this peer's. */
  private async syncWithGreetedNode(isCopy: boolean): Promise<Set<string>> {
    const greeted = nodeOf(this.peer.clock);
    const bad = this.badPartsLog.forMessage();
    const absent = await this.syncBuckets(async (request) => {
      // The first request also fetches the bulletins, since a copy without the rules is not whole.
      const wantsBulletins = request.checksums && true;
      const reply = await this.exchange({ ...request, wantsBulletins }, isCopy, bad);
      if (nodeOf(reply.clock) !== greeted && !isWhole(reply))
        throw new Error('Another node answered than the one that was greeted');
      if (wantsBulletins) this.onBulletins(reply.fields);
      return reply;
    });
    if (bad.replicaError) throw new IncompleteCopyError('The peer has a record that this node cannot take');
    return absent;
  }

  /** Exchanges the buckets whose checksums differ. Resolves with the `keyText` of each instance that the peer lacks. */
  private async syncBuckets(send: (request: Request) => Promise<PeerReply>): Promise<Set<string>> {
    const { registry, digest } = this;
    const { buckets: differing, size } = await send({ checksums: digest.checksums });
    const largest = Math.max(size, registry.instances.size, 1);
    const perMessage = Math.ceil((INSTANCES_PER_MESSAGE * BUCKET_COUNT) / largest);
    const absent = new Set<string>();
    for (let start = 0; start < differing.length; start += perMessage) {
      const buckets = differing.slice(start, start + perMessage);
      const holdings = digest.entriesIn(buckets).map((entry) => summaryOf(entry, registry));
      const { wanted, replicas } = await send({ buckets, holdings });
      for (const key of wanted) absent.add(keyText(key));
      for (const replica of replicas) absent.delete(keyText(replica));
    }
    return absent;
  }

  /** With `isCopy`, this node also takes expired leases, which the peer may be preserving, and sends nothing back. */
  private async exchange(
    request: Request,
    isCopy: boolean = false,
    bad: BadParts = this.badPartsLog.forMessage(),
  ): Promise<Received<PeerReply>> {
    const { registry } = this;
    const clock = registry.hlc.next();
    // A peer of any release asks for an instance that it lacks, so a made-up one proves that it has read this request.
    const holdings = [...(request.holdings ?? []), [RECEIPT_APP, clock, 0, 0] as const];
    const message = { ...request, holdings, clock };
    const reply = await this.transport.send(
      { method: 'POST', path: PEER_PATH, body: encodeMessage(message), isListing: true },
      ({ body }) => answerTo(clock, readReply(body, bad)),
    );
    registry.hlc.witness(reply.clock);
    bad.mapReplicas(reply.replicas, (replica) => registry.replication.merge(replica, isCopy));
    if (!isCopy) for (const key of reply.wanted) this.outbox.addChange({ key, wasReported: true });
    this.peer = {
      clock: reply.clock,
      isOpen: reply.isOpen,
      isPartial: reply.isPartial,
      uptimeMs: reply.uptimeMs,
    };
    return reply;
  }
}

function isWhole({ isOpen, isPartial }: PeerState): boolean {
  return isOpen && !isPartial;
}

/** Removes the receipt from a reply. Throws unless the reply is another node's answer to the request of `sentAt`. */
function answerTo(sentAt: Stamp, reply: Received<PeerReply>): Received<PeerReply> {
  if (nodeOf(reply.clock) === nodeOf(sentAt)) throw new Error('the request came back to this node');
  const isReceipt = ({ app, id }: InstanceKey): boolean => app === RECEIPT_APP && id === sentAt;
  if (!reply.wanted.some(isReceipt)) throw new Error('the reply does not answer the request');
  return { ...reply, wanted: reply.wanted.filter((key) => !isReceipt(key)) };
}
