import type { Log } from '../../logging/log.js';
import type { Presence } from '../../presence/presence.js';
import type { ReportOutbox } from '../../presence/report-outbox.js';
import type { Clock } from '../../registry/clock.js';
import type { Registry } from '../../registry/registry.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import type { Restored } from '../../registry/restored.js';
import { isStamp, nodeOf, type Stamp } from '../../registry/stamps.js';
import type { BadPartsLog } from '../bad-parts.js';
import type { BulletinOutbox, Bulletins } from '../bulletins.js';
import type { Exchange } from './exchange.js';
import type { LeaseHandover } from './lease-handover.js';
import { dropEvicted, mergeFromStore, refillStore } from './reconcile.js';
import { REFILL_MS, RefillWatch } from './refill-watch.js';
import type { Roster } from './roster.js';
import { isWriteRefusal, type Store } from './store.js';
import { readStreamMessage } from './stream-messages.js';

/** Below two ticks, so that a message goes at every other tick at the least. */
const SIGN_OF_LIFE_MS = 400;
const KEY_RENEWAL_INTERVAL_MS = 2000;
const LOSS_WARNING_INTERVAL_MS = 60_000;
const EVICTIONS_AT_ONCE = 500;

/** A node that has not opened yet. */
export interface Starting {
  readonly restored: Restored | undefined;
  /** On the monotonic clock. */
  readonly since: number;
}

export interface SessionContext {
  readonly registry: Registry;
  readonly exchange: Exchange;
  readonly handover: LeaseHandover;
  /** Whole once this node has read Redis at a time when it held the whole registry. */
  readonly copy: { isWhole: boolean };
  readonly presence: Presence;
  readonly reports: ReportOutbox;
  readonly bulletins: Bulletins;
  readonly bulletinOutbox: BulletinOutbox;
  readonly roster: Roster;
  readonly clock: Clock;
  readonly log: Pick<Log, 'warn'>;
  readonly badPartsLog: BadPartsLog;
  readonly name: () => string;
}

/** One connection to Redis: it reconciles, then reads and writes until anything fails. */
export class RedisSession {
  private readonly refill: RefillWatch;
  private refilledEpoch: Stamp | undefined;
  private endListening: (() => void) | undefined;
  private writing: Promise<void> | undefined;
  private isConnected = false;
  private mustResend = true;
  private isReconciling = true;
  private reconcileAt = Infinity;
  private renewKeysAt = 0;
  private wroteAt = 0;
  private warnAt = 0;

  constructor(
    private readonly store: Store,
    private readonly context: SessionContext,
    private readonly onFailure: (error: unknown) => void,
  ) {
    this.refill = new RefillWatch(context.roster, context.clock);
  }

  /** Resolves once this node and Redis agree. */
  async open(starting: Starting | undefined): Promise<void> {
    const { store, refill } = this;
    const { exchange, roster, copy } = this.context;
    await store.connect();
    roster.forgetRefills();
    await this.renewKeys().catch(async (error: unknown) => {
      if (starting && isWriteRefusal(error)) await mergeFromStore(store, exchange);
      throw error;
    });
    this.isConnected = true;
    this.read().catch(this.onFailure);
    this.flush(true);
    await this.writing;
    // Records that are read before the others have been heard must be read again.
    if (!copy.isWhole && !refill.isEpochYoung)
      await new Promise<void>((resolve) => (this.endListening = resolve));
    await this.reconcile(starting);
  }

  tick(): void {
    if (!this.isConnected) return;
    const { exchange, handover, copy, clock } = this.context;
    const now = clock.monotonicMs();
    this.endListeningIfHeard();
    handover.askIfDue();
    this.flush(exchange.backlog > 0 || now - this.wroteAt >= SIGN_OF_LIFE_MS);
    if (exchange.evicted.length > 0)
      this.store.forget(exchange.evicted.splice(0, EVICTIONS_AT_ONCE)).catch(this.onFailure);
    if (now >= this.renewKeysAt) this.renewKeys().catch(this.onFailure);
    const isDue = now >= this.reconcileAt || (!copy.isWhole && this.refill.isComplete);
    if (isDue && !this.isReconciling) {
      this.reconcileAt = Infinity;
      this.reconcile(undefined).catch(this.onFailure);
    }
  }

  /** Sends what is urgent, and with `isDue` a message in any case. One write is under way at a time. */
  flush(isDue: boolean = false): void {
    const { exchange, handover, reports, bulletinOutbox } = this.context;
    if (!this.isConnected || this.writing) return;
    if (!(isDue || exchange.isUrgent || handover.isUrgent || reports.isDue || bulletinOutbox.isUrgent))
      return;
    this.writing = this.write().then(() => {
      this.writing = undefined;
      this.flush();
    }, this.onFailure);
  }

  /** Resolves once nothing urgent waits. */
  async drain(): Promise<void> {
    this.flush();
    while (this.isConnected && this.writing) await this.writing;
  }

  close(): void {
    this.isConnected = false;
    this.store.close();
  }

  private endListeningIfHeard(): void {
    if (!this.endListening || !(this.refill.isRollCallOver || this.refill.isComplete)) return;
    this.endListening();
    this.endListening = undefined;
  }

  private async write(): Promise<void> {
    const { exchange, handover, copy, reports, clock, name } = this.context;
    const message = {
      ...exchange.nextMessage(name()),
      ...handover.take(),
      isWhole: copy.isWhole,
      presence: reports.isDue ? reports.take() : undefined,
      bulletins: this.context.bulletinOutbox.take(),
      refilled: this.refilledEpoch,
    };
    this.wroteAt = clock.monotonicMs();
    await this.store.publish(encodeMessage(message), message.replicas);
  }

  private async read(): Promise<void> {
    while (this.isConnected) {
      for (const text of await this.store.read()) this.receive(text);
      this.endListeningIfHeard();
      this.flush();
    }
  }

  private receive(text: string): void {
    const { registry, exchange, handover, presence, bulletins, bulletinOutbox, roster, clock } = this.context;
    const bad = this.context.badPartsLog.forMessage();
    const message = bad.attempt(() => {
      const read = readStreamMessage(text, bad);
      registry.hlc.witness(read.clock);
      return read;
    });
    // Not a node's message. If it was, its sender's next one shows the gap.
    if (!message) return;
    const sender = nodeOf(message.clock);
    const isNewcomer = roster.silenceMsOf(sender) === Infinity;
    const hasGap = roster.hear(sender, message);
    if (sender === registry.hlc.node) return;
    handover.receive(message, bad);
    exchange.receive(message, bad);
    bad.attempt(() => message.presence && presence.receive(message.presence));
    if (isNewcomer || hasGap) bulletinOutbox.startOver();
    if (message.bulletins) bulletins.read(message.bulletins, bad);
    if (hasGap || bad.replicaError) this.reconcileAt = Math.min(this.reconcileAt, clock.monotonicMs());
    // It waits for this node's word.
    if (isNewcomer && message.isWhole === false) this.flush(true);
  }

  private async renewKeys(): Promise<void> {
    const { store, refill } = this;
    const { registry, copy, clock } = this.context;
    this.renewKeysAt = clock.monotonicMs() + KEY_RENEWAL_INTERVAL_MS;
    const { epoch: stamp, epochAgeMs: ageMs } = refill;
    const lacksRecords = !copy.isWhole || this.refilledEpoch !== stamp;
    const [epoch, hasLostStream] = await Promise.all([
      store.renewKeys(registry.hlc.next(), stamp === undefined ? undefined : { stamp, ageMs, lacksRecords }),
      store.hasLostStream(),
    ]);
    if (!isStamp(epoch.stamp)) throw new Error("the keys under rookery.redis.key-prefix are not Rookery's");
    registry.hlc.witness(epoch.stamp);
    const isLost = refill.epoch === undefined ? epoch.lacksRecords : epoch.stamp !== refill.epoch;
    if (hasLostStream || isLost) this.noteLoss();
    refill.note(epoch);
  }

  private noteLoss(): void {
    const { clock, log } = this.context;
    const now = clock.monotonicMs();
    this.mustResend = true;
    this.reconcileAt = now;
    if (now < this.warnAt) return;
    this.warnAt = now + LOSS_WARNING_INTERVAL_MS;
    log.warn(
      'Redis has lost data, which the nodes now put back. If this repeats, check its maxmemory-policy',
    );
  }

  /** A message goes before the gap, or a node that has just connected would not see one. */
  private async makeOthersRead(): Promise<void> {
    this.flush(true);
    await this.writing;
    this.context.exchange.skipSequenceNumber();
  }

  private async reconcile(starting: Starting | undefined): Promise<void> {
    const { store, refill } = this;
    const { registry, exchange, handover, copy, clock } = this.context;
    const { epoch, isEpochYoung, isComplete } = refill;
    this.isReconciling = true;
    const stored = await mergeFromStore(store, exchange);
    // Only now, or this node's version could overwrite a newer one whose message was lost.
    if (this.mustResend) exchange.resendLatest();
    this.mustResend = false;
    // A key can go in the middle of the scan, which then is not whole.
    await this.renewKeys();
    if (starting?.restored) {
      const ageMs = starting.restored.ageMs + clock.monotonicMs() - starting.since;
      await dropEvicted(store, registry, { ...starting.restored, ageMs }, stored);
    }
    // The others may lack what came from this node's disk.
    if ((await refillStore(store, registry, stored)) && !copy.isWhole) await this.makeOthersRead();
    this.refilledEpoch = epoch;
    copy.isWhole ||= isComplete && refill.epoch === epoch;
    if (copy.isWhole) handover.noteRead();
    this.isReconciling = false;
    this.flush(true);
    // What the other nodes put back does not go on the stream, so reconcile again.
    if (isEpochYoung) this.reconcileAt = Math.min(this.reconcileAt, clock.monotonicMs() + REFILL_MS / 2);
  }
}
