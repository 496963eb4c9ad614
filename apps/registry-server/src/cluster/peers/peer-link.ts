import type { RegistryTransport } from '@rookery/protocol';
import { messageOf } from '@rookery/support';
import type { Entry } from '../../registry/entry.js';
import { nodeOf } from '../../registry/stamps.js';
import { BadPartsLog } from '../bad-parts.js';
import { BulletinOutbox, SHARED_FIELD } from '../bulletins.js';
import type { ClusterContext, ClusterMember } from '../cluster.js';
import { Outbox, type Pending } from '../outbox.js';
import { BatchSender, isRefusal } from './batch-sender.js';
import { EurekaDialect } from './eureka-dialect.js';
import { confirmEureka, greet } from './greeting.js';
import type { PeerEndpoint } from './peer-endpoint.js';
import type { PeerReply } from './peer-messages.js';
import { RookeryDialect } from './rookery-dialect.js';

/** This many records fit within the peer's limit on a body, even if each has the largest size allowed. */
const CHANGES_PER_BATCH = 80;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;
/** An address counts as this node's own once greetings to it have reached only this node for this long. */
const SELF_AFTER_MS = 500;

export interface LinkContext extends ClusterContext {
  readonly endpoint: PeerEndpoint;
  readonly queueCapacity: number;
  readonly repairIntervalMs: number;
}

/** How to talk to each kind of peer. A dialect's methods reject if the peer does not answer. */
export type Dialect = RookeryDialect | EurekaDialect;

/** The `control` slot has greetings and repairs. Each field that carries bulletins has a slot of its own. */
type Slot = 'changes' | 'renewals' | 'control' | `field ${string}`;

/**
 * Carries all traffic to one peer. Each slot has one request under way at most, so changes arrive in order
 * and never wait behind heartbeats. Nothing here is awaited by a client or by another peer's link.
 */
export class PeerLink {
  private readonly outbox: Outbox;
  private readonly bulletins: BulletinOutbox;
  private readonly changes: BatchSender<Pending>;
  private readonly renewals: BatchSender<Entry>;
  private readonly badPartsLog: BadPartsLog;
  private readonly busy = new Map<Slot, Promise<void>>();
  private isLeaving = false;
  private isClosed = false;
  private mustAskForBulletins = false;
  private failures = 0;
  private retryAt = 0;
  private greetingsAtFailure = 0;
  private repairAt = 0;
  private renewalsSentAt = -Infinity;
  private problem: string | undefined;
  private lastKind: ClusterMember['kind'] = 'unknown';
  private loopedBackSince: number | undefined;

  /** The dialect is set while the peer answers. A failure clears it, as the peer may have been replaced. */
  dialect: Dialect | undefined;
  isSelf = false;
  /** The peer has answered a greeting as no Rookery node would, and is being tested for whether it is Eureka. */
  isDetectingEureka = false;

  constructor(
    readonly name: string,
    public transport: RegistryTransport,
    private readonly context: LinkContext,
  ) {
    this.outbox = new Outbox(context.registry, context.queueCapacity, () => this.sendChanges());
    this.bulletins = new BulletinOutbox(context.bulletins, context.clock, () => this.sendBulletins());
    this.badPartsLog = new BadPartsLog(name, context.log, context.clock);
    this.changes = new BatchSender(context.clock, (pending) => this.outbox.addChange(pending));
    this.renewals = new BatchSender(context.clock, (entry) => this.outbox.requeueRenewal(entry));
  }

  get member(): ClusterMember {
    const { name, isSelf, problem, lastKind: kind } = this;
    const isReachable = isSelf || (this.dialect !== undefined && problem === undefined);
    return { name, kind, isSelf, isReachable, backlog: isSelf ? 0 : this.backlog, problem };
  }

  /** The last greeting came back to this node, though a proxy may have sent it here by mistake. */
  get mayBeSelf(): boolean {
    return this.loopedBackSince !== undefined;
  }

  private get backlog(): number {
    const { outbox, changes, renewals } = this;
    return outbox.changeCount + outbox.renewalCount + changes.deferredCount + renewals.deferredCount;
  }

  tick(): void {
    const now = this.context.clock.monotonicMs();
    // A new greeting may mean that this peer is back. Clients may move to it at once, so the back-off ends early.
    const mayBeBack = this.context.endpoint.greetings !== this.greetingsAtFailure;
    if (this.isSelf || (now < this.retryAt && !mayBeBack)) return;
    this.changes.releaseIfDue();
    this.renewals.releaseIfDue();
    const { dialect } = this;
    if (!dialect) {
      void this.handshake();
      return;
    }
    this.sendChanges();
    this.sendBulletins();
    // Renewals are batched, as a request costs far more than one more renewal in it.
    const isBatchFull = this.outbox.renewalCount >= dialect.renewalsPerBatch;
    if (isBatchFull || now - this.renewalsSentAt >= this.outbox.maxRenewalDelayMs) this.sendRenewals();
    // A node that is still starting is expected to differ from the peer, so it makes no repairs.
    if (this.context.copy.isSyncPending || now < this.repairAt) return;
    this.repairAt = now + this.context.repairIntervalMs;
    void this.inSlot('control', () => (dialect.kind === 'rookery' ? dialect.repair() : this.identify()));
  }

  /** Finds out what kind of peer this is, if it answers. Never rejects. */
  handshake(): Promise<void> {
    return this.isSelf ? Promise.resolve() : this.inSlot('control', () => this.identify());
  }

  /** Waits for the exchange of bulletins that follows a greeting. Never rejects. */
  async hearBulletins(): Promise<void> {
    await Promise.all(
      [...this.busy].flatMap(([slot, request]) => (slot.startsWith('field ') ? request : [])),
    );
  }

  /** Sends all that waits, as this node is leaving. Resolves once that is done, or the peer has failed. */
  async flush(): Promise<void> {
    this.isLeaving = true;
    // A peer that has only just come back has not been greeted yet, and would miss this node's last words.
    if (!this.dialect && this.context.endpoint.greetings !== this.greetingsAtFailure) await this.handshake();
    this.changes.release();
    this.renewals.release();
    this.sendChanges();
    for (this.sendRenewals(); this.busy.has('renewals'); this.sendRenewals()) await this.busy.get('renewals');
    // A slot that is used again moves to the end of the map, so this loop comes to it again.
    for (const [slot, request] of this.busy) if (slot !== 'control') await request;
  }

  /** Resolves with whether another Rookery node answers at this address. Never rejects. */
  async leadsToAnotherNode(): Promise<boolean> {
    const greeting = await greet(this.transport).catch(() => undefined);
    return greeting !== undefined && !this.isOwn(greeting);
  }

  becomeSelf(): void {
    this.isSelf = true;
    this.lastKind = 'rookery';
    this.problem = undefined;
    this.closeOutboxes();
  }

  close(): void {
    this.closeOutboxes();
    this.isClosed = true;
  }

  private closeOutboxes(): void {
    this.outbox.close();
    this.bulletins.close();
  }

  private async greetsAsBefore(): Promise<boolean> {
    const kind = this.dialect?.kind;
    if (!kind) return false;
    return greet(this.transport).then(
      (greeting) => (greeting ? kind === 'rookery' && !this.isOwn(greeting) : kind === 'eureka'),
      () => false,
    );
  }

  private isOwn(greeting: PeerReply): boolean {
    return nodeOf(greeting.clock) === this.context.registry.hlc.node;
  }

  private async identify(): Promise<void> {
    const { registry, endpoint, bulletins } = this.context;
    const transport: RegistryTransport = { send: (request, read) => this.transport.send(request, read) };
    let greeting = await greet(transport);
    if (!greeting && this.lastKind !== 'eureka') {
      this.isDetectingEureka = true;
      greeting = await confirmEureka(transport).finally(() => (this.isDetectingEureka = false));
    }
    if (greeting) registry.hlc.witness(greeting.clock);
    this.lastKind = greeting ? 'rookery' : 'eureka';
    if (greeting && this.isOwn(greeting)) {
      this.noteLoopback();
      return;
    }
    this.loopedBackSince = undefined;
    if (this.dialect?.kind !== this.lastKind) this.repairAt = 0;
    this.bulletins.resendAll();
    this.mustAskForBulletins = true;
    this.dialect = greeting
      ? new RookeryDialect(
          transport,
          registry,
          endpoint.digest,
          this.outbox,
          this.badPartsLog,
          greeting,
          (reply) => bulletins.read(reply, this.badPartsLog.forMessage()),
        )
      : new EurekaDialect(transport, registry, this.outbox, this.badPartsLog);
  }

  private noteLoopback(): void {
    const now = this.context.clock.monotonicMs();
    this.dialect = undefined;
    this.loopedBackSince ??= now;
    if (now - this.loopedBackSince >= SELF_AFTER_MS) this.becomeSelf();
  }

  private sendChanges(): void {
    const { dialect, outbox } = this;
    if (!dialect || outbox.changeCount === 0 || this.busy.has('changes')) return;
    if (!this.isLeaving && outbox.reregistrationsWaitedMs < dialect.reregistrationDelayMs) return;
    void this.inSlot('changes', () =>
      this.changes.send(outbox.takeChanges(CHANGES_PER_BATCH), (part) => dialect.sendChanges(part)),
    );
  }

  private sendRenewals(): void {
    const { dialect, outbox } = this;
    if (!dialect || outbox.renewalCount === 0 || this.busy.has('renewals')) return;
    this.renewalsSentAt = this.context.clock.monotonicMs();
    void this.inSlot('renewals', async () => {
      do {
        const entries = outbox.takeRenewals(dialect.renewalsPerBatch);
        await this.renewals.send(entries, (part) => dialect.sendRenewals(part));
      } while (!this.isClosed && outbox.renewalCount >= dialect.renewalsPerBatch);
    });
  }

  private sendBulletins(): void {
    const { dialect, bulletins: outbox, context } = this;
    if (dialect?.kind !== 'rookery') return;
    for (const [field, topics] of context.bulletins.byField) {
      const isShared = field === SHARED_FIELD;
      if (!(isShared && this.mustAskForBulletins) && !outbox.isAnyDue(topics)) continue;
      void this.inSlot(`field ${field}`, async () => {
        if (isShared) this.mustAskForBulletins = false;
        await dialect.sendBulletins(outbox.takeDue(topics), isShared);
      });
    }
  }

  /** Starts `work` unless the slot is busy. Resolves when the slot's request has ended, and never rejects. */
  private inSlot(slot: Slot, work: () => Promise<void>): Promise<void> {
    if (this.isClosed) return Promise.resolve();
    const running =
      this.busy.get(slot) ??
      work()
        .then(
          () => this.succeeded(slot),
          (error: unknown) => this.failed(error),
        )
        .finally(() => {
          this.busy.delete(slot);
          this.sendChanges();
          this.sendBulletins();
        });
    this.busy.set(slot, running);
    return running;
  }

  /** A peer that answers a greeting and refuses the rest has not recovered. */
  private succeeded(slot: Slot): void {
    const carriesWrites = slot === 'changes' || slot === 'renewals';
    const isExchangeDue = slot === 'control' && this.dialect?.kind === 'rookery' && this.mustAskForBulletins;
    if (!carriesWrites && (this.backlog > 0 || isExchangeDue)) return;
    if (this.problem !== undefined && !this.isSelf && !this.mayBeSelf)
      this.context.log.info(`The peer ${this.name} answers`);
    this.problem = undefined;
    this.failures = 0;
  }

  private async failed(error: unknown): Promise<void> {
    if (this.isClosed) return;
    if (this.problem === undefined)
      this.context.log.warn(`Cannot replicate to a peer, and will keep trying. ${messageOf(error)}`);
    this.problem = messageOf(error);
    // The peer may have refused only that one message, and then the others must not wait for a back-off.
    if (isRefusal(error) && (await this.greetsAsBefore())) return;
    this.dialect = this.loopedBackSince = undefined;
    this.greetingsAtFailure = this.context.endpoint.greetings;
    this.retryAt =
      this.context.clock.monotonicMs() + Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LONGEST_RETRY_MS);
  }
}
