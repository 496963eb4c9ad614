import type { RegistryTransport } from '@rookery/protocol';
import { messageOf } from '@rookery/support';
import type { Log } from '../../logging/log.js';
import type { Presence } from '../../presence/presence.js';
import { ReportOutbox } from '../../presence/report-outbox.js';
import type { Clock } from '../../registry/clock.js';
import type { Entry } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import { nodeOf } from '../../registry/stamps.js';
import { BadPartsLog } from '../bad-parts.js';
import { BulletinOutbox } from '../bulletins.js';
import type { ClusterMember } from '../cluster.js';
import { Outbox, type Pending } from '../outbox.js';
import { BatchSender, isRefusal } from './batch-sender.js';
import type { Dialect } from './dialect.js';
import { EurekaDialect } from './eureka-dialect.js';
import { greet, greetOrProveEureka } from './greeting.js';
import type { PeerEndpoint } from './peer-endpoint.js';
import type { PeerReply } from './peer-messages.js';
import { RookeryDialect } from './rookery-dialect.js';

/** With records at their largest, this many still fit the peer's limit on a body. */
const CHANGES_PER_BATCH = 80;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;
/** An address is this node's own once it has led here, and nowhere else, for so long. */
const SELF_AFTER_MS = 500;

export interface LinkContext {
  readonly registry: Registry;
  readonly presence: Presence;
  readonly endpoint: PeerEndpoint;
  readonly clock: Clock;
  readonly log: Pick<Log, 'info' | 'warn'>;
  readonly queueCapacity: number;
  readonly repairIntervalMs: number;
}

type Lane = 'changes' | 'renewals' | 'presence' | 'bulletins' | 'checkup';

/**
 * All traffic to one peer. Each lane has one request under way at most, so changes arrive in order
 * and never wait behind heartbeats. Nothing here is awaited by a client or by another peer's link.
 */
export class PeerLink {
  private readonly outbox: Outbox;
  private readonly reports: ReportOutbox;
  private readonly bulletins: BulletinOutbox;
  private readonly changes: BatchSender<Pending>;
  private readonly renewals: BatchSender<Entry>;
  private readonly badPartsLog: BadPartsLog;
  private readonly busy = new Map<Lane, Promise<void>>();
  private isLeaving = false;
  private isClosed = false;
  private failures = 0;
  private retryAt = 0;
  private greetingsAtFailure = 0;
  private checkupAt = 0;
  private renewalsSentAt = -Infinity;
  private problem: string | undefined;
  private lastKind: ClusterMember['kind'] = 'unknown';
  private ledBackSince: number | undefined;

  /** Known while the peer answers. It is found out anew after a failure, as the peer may have been replaced. */
  dialect: Dialect | undefined;
  isSelf = false;
  /** It has answered with no greeting, and is being asked to show that it is Eureka. */
  isBeingProved = false;

  constructor(
    readonly name: string,
    public transport: RegistryTransport,
    private readonly context: LinkContext,
  ) {
    this.outbox = new Outbox(context.registry, context.queueCapacity, () => this.sendChanges());
    this.reports = new ReportOutbox(context.presence, context.clock, () => this.sendPresence());
    this.bulletins = new BulletinOutbox(context.endpoint.bulletins, context.clock, () =>
      this.sendBulletins(),
    );
    this.badPartsLog = new BadPartsLog(name, context.log, context.clock);
    this.changes = new BatchSender(context.clock, (pending) => this.outbox.addChange(pending));
    this.renewals = new BatchSender(context.clock, (entry) => this.outbox.requeueRenewal(entry));
  }

  get member(): ClusterMember {
    const { name, isSelf, problem } = this;
    return {
      name,
      kind: this.lastKind,
      isSelf,
      isReachable: isSelf || (this.dialect !== undefined && problem === undefined),
      backlog: isSelf ? 0 : this.backlog,
      problem,
    };
  }

  /** Its last greeting came back to this node, which a proxy may have done by mistake. */
  get mayBeSelf(): boolean {
    return this.ledBackSince !== undefined;
  }

  private get backlog(): number {
    const { outbox, changes, renewals } = this;
    return outbox.changeCount + outbox.renewalCount + changes.heldCount + renewals.heldCount;
  }

  /** Until `mayRepair`, this node is still starting, and is expected to differ from the peer. */
  tick(mayRepair: boolean): void {
    const now = this.context.clock.monotonicMs();
    // A greeting may be this peer's, and clients that move to it must not be missed for a whole back-off.
    const mayBeBack = this.context.endpoint.greetings !== this.greetingsAtFailure;
    if (this.isSelf || (now < this.retryAt && !mayBeBack)) return;
    this.changes.releaseIfDue();
    this.renewals.releaseIfDue();
    if (!this.dialect) {
      void this.introduce();
      return;
    }
    this.sendChanges();
    this.sendPresence();
    this.sendBulletins(true);
    // A request costs far more than a heartbeat in it.
    const isBatchFull = this.outbox.renewalCount >= this.dialect.renewalsPerBatch;
    if (isBatchFull || now - this.renewalsSentAt >= this.outbox.renewalPatienceMs) this.sendRenewals();
    if (!mayRepair || now < this.checkupAt) return;
    this.checkupAt = now + this.context.repairIntervalMs;
    void this.inLane('checkup', () => this.dialect?.repair?.() ?? this.identify());
  }

  /** Finds out what the peer is, if it answers. Never rejects. */
  introduce(): Promise<void> {
    return this.isSelf ? Promise.resolve() : this.inLane('checkup', () => this.identify());
  }

  /** For a node that leaves. Resolves once all that waits has been sent, or the peer has failed. */
  async flush(): Promise<void> {
    this.isLeaving = true;
    this.changes.release();
    this.renewals.release();
    this.sendChanges();
    for (this.sendRenewals(); this.busy.has('renewals'); this.sendRenewals()) await this.busy.get('renewals');
    while (this.busy.has('changes')) await this.busy.get('changes');
    while (this.busy.has('bulletins')) await this.busy.get('bulletins');
  }

  /** Whether another Rookery node answers here. Never rejects. */
  async leadsToAnotherNode(): Promise<boolean> {
    const hello = await greet(this.transport).catch(() => undefined);
    return hello !== undefined && !this.isOwn(hello);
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
    for (const outbox of [this.outbox, this.reports, this.bulletins]) outbox.close();
  }

  private async greetsAsBefore(): Promise<boolean> {
    const kind = this.dialect?.kind;
    if (!kind) return false;
    return greet(this.transport).then(
      (hello) => (hello ? kind === 'rookery' && !this.isOwn(hello) : kind === 'eureka'),
      () => false,
    );
  }

  private isOwn(hello: PeerReply): boolean {
    return nodeOf(hello.clock) === this.context.registry.hlc.node;
  }

  private async identify(): Promise<void> {
    const { registry, endpoint } = this.context;
    const transport: RegistryTransport = { send: (request, read) => this.transport.send(request, read) };
    const hello = await (this.lastKind === 'eureka'
      ? greet(transport)
      : greetOrProveEureka(transport, () => (this.isBeingProved = true)).finally(
          () => (this.isBeingProved = false),
        ));
    if (hello) registry.hlc.witness(hello.clock);
    this.lastKind = hello ? 'rookery' : 'eureka';
    if (hello && this.isOwn(hello)) {
      this.noteLedBack();
      return;
    }
    this.ledBackSince = undefined;
    if (this.dialect?.kind !== this.lastKind) this.checkupAt = 0;
    this.bulletins.startOver();
    this.dialect = hello
      ? new RookeryDialect(transport, registry, endpoint.digest, this.outbox, this.badPartsLog, hello)
      : new EurekaDialect(transport, registry, this.outbox, this.badPartsLog);
  }

  private noteLedBack(): void {
    const now = this.context.clock.monotonicMs();
    this.dialect = undefined;
    this.ledBackSince ??= now;
    if (now - this.ledBackSince >= SELF_AFTER_MS) this.becomeSelf();
  }

  private sendChanges(): void {
    const { dialect, outbox } = this;
    if (!dialect || outbox.changeCount === 0 || this.busy.has('changes')) return;
    if (!this.isLeaving && outbox.reregistrationsWaitedMs < dialect.reregistrationDelayMs) return;
    void this.inLane('changes', () =>
      this.changes.send(outbox.takeChanges(CHANGES_PER_BATCH), (part) => dialect.sendChanges(part)),
    );
  }

  private sendRenewals(): void {
    const { dialect, outbox } = this;
    if (!dialect || outbox.renewalCount === 0 || this.busy.has('renewals')) return;
    this.renewalsSentAt = this.context.clock.monotonicMs();
    void this.inLane('renewals', async () => {
      do {
        const entries = outbox.takeRenewals(dialect.renewalsPerBatch);
        await this.renewals.send(entries, (part) => dialect.sendRenewals(part));
      } while (!this.isClosed && outbox.renewalCount >= dialect.renewalsPerBatch);
    });
  }

  private sendPresence(): void {
    const { dialect, reports } = this;
    if (!dialect?.sharePresence || !reports.isDue || this.busy.has('presence')) return;
    void this.inLane('presence', async () => {
      const theirs = await dialect.sharePresence?.(reports.take());
      if (theirs) this.badPartsLog.forMessage().attempt(() => this.context.presence.receive(theirs));
    });
  }

  /** What has changed, or with `mayRepeat` whatever is due. */
  private sendBulletins(mayRepeat: boolean = false): void {
    const { dialect, bulletins } = this;
    const { isUrgent } = bulletins;
    if (!dialect?.shareBulletins || !(isUrgent || mayRepeat) || this.busy.has('bulletins')) return;
    const issue = bulletins.take();
    if (!issue && !isUrgent) return;
    void this.inLane('bulletins', async () => {
      const theirs = await dialect.shareBulletins?.(issue);
      if (theirs) this.context.endpoint.bulletins.read(theirs, this.badPartsLog.forMessage());
    });
  }

  private inLane(lane: Lane, work: () => Promise<void>): Promise<void> {
    if (this.isClosed) return Promise.resolve();
    const running =
      this.busy.get(lane) ??
      work()
        .then(
          () => this.succeeded(lane),
          (error: unknown) => this.failed(error),
        )
        .finally(() => {
          this.busy.delete(lane);
          this.sendChanges();
          this.sendPresence();
          this.sendBulletins();
        });
    this.busy.set(lane, running);
    return running;
  }

  /** A peer that answers a greeting and refuses the rest has not recovered. */
  private succeeded(lane: Lane): void {
    const carriesWrites = lane === 'changes' || lane === 'renewals';
    if (!carriesWrites && this.backlog > 0) return;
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
    // A refusal may be of that one message, and then the others must not wait out a back-off.
    if (isRefusal(error) && (await this.greetsAsBefore())) return;
    this.dialect = this.ledBackSince = undefined;
    this.greetingsAtFailure = this.context.endpoint.greetings;
    this.retryAt =
      this.context.clock.monotonicMs() + Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LONGEST_RETRY_MS);
  }
}
