import { InvalidRecordError, MalformedBodyError } from '@rookery/protocol';
import type { Log } from '../../logging/log.js';
import type { Presence } from '../../presence/presence.js';
import type { ReportOutbox } from '../../presence/report-outbox.js';
import type { Clock } from '../../registry/clock.js';
import { keyOf, keyText } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { dropOutranked, type Restored } from '../../registry/restored.js';
import { isStamp, nodeOf, type Stamp } from '../../registry/stamps.js';
import type { Exchange } from './exchange.js';
import { mergeFromStore, refillStore } from './reconcile.js';
import type { Roster } from './roster.js';
import type { Store } from './store.js';
import { readStreamMessage } from './stream-messages.js';

/** Below two ticks, so that a message goes at every other tick at the least. */
const SIGN_OF_LIFE_MS = 400;
const KEY_RENEWAL_INTERVAL_MS = 2000;
/** How long the nodes may take to refill a Redis that has lost its data. */
const REFILL_MS = 5000;
/** In this time every running node is heard, even one that had to connect again. */
const ROLL_CALL_MS = 1500;
const LOSS_WARNING_INTERVAL_MS = 60_000;
const EVICTIONS_AT_ONCE = 500;

export interface SessionContext {
  readonly registry: Registry;
  readonly exchange: Exchange;
  readonly presence: Presence;
  readonly reports: ReportOutbox;
  readonly roster: Roster;
  readonly clock: Clock;
  readonly log: Pick<Log, 'warn'>;
  readonly name: () => string;
}

/** One connection to Redis: it reconciles, then reads and writes until anything fails. */
export class RedisSession {
  private epoch: Stamp | undefined;
  /** On the monotonic clock. The stamp's own age would jump with the hybrid one. */
  private epochBeganAt = Infinity;
  private refilledEpoch: Stamp | undefined;
  private hasWholeCopy = false;
  private writing: Promise<void> | undefined;
  private isConnected = false;
  private mustResend = true;
  private isReconciling = true;
  private reconcileAt = Infinity;
  private renewKeysAt = 0;
  private wroteAt = 0;
  private rollCallEndsAt = Infinity;
  private warnAt = 0;

  constructor(
    private readonly store: Store,
    private readonly context: SessionContext,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** Whether it has read Redis at a time when no node had anything left to put back. */
  get isWhole(): boolean {
    return this.hasWholeCopy;
  }

  /** Resolves once this node and Redis agree. */
  async open(restored: Restored | undefined): Promise<void> {
    await this.store.connect();
    await this.renewKeys();
    this.isConnected = true;
    this.rollCallEndsAt = this.context.clock.monotonicMs() + ROLL_CALL_MS;
    this.read().catch(this.onFailure);
    this.flush(true);
    const isOutranked = restored && this.epochAgeMs > Math.max(restored.ageMs, REFILL_MS);
    await this.reconcile(isOutranked ? restored : undefined);
  }

  tick(): void {
    if (!this.isConnected) return;
    const { exchange, clock } = this.context;
    const now = clock.monotonicMs();
    this.flush(exchange.backlog > 0 || now - this.wroteAt >= SIGN_OF_LIFE_MS);
    if (exchange.evicted.length > 0)
      this.store.forget(exchange.evicted.splice(0, EVICTIONS_AT_ONCE)).catch(this.onFailure);
    if (now >= this.renewKeysAt) this.renewKeys().catch(this.onFailure);
    const isDue = now >= this.reconcileAt || (!this.hasWholeCopy && this.isRefilled);
    if (isDue && !this.isReconciling) {
      this.reconcileAt = Infinity;
      this.reconcile(undefined).catch(this.onFailure);
    }
  }

  /** Sends what is urgent, and with `isDue` a message in any case. One write is under way at a time. */
  flush(isDue: boolean = false): void {
    const { exchange, reports } = this.context;
    if (!this.isConnected || this.writing || !(isDue || exchange.isUrgent || reports.isDue)) return;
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

  private get epochAgeMs(): number {
    return Math.max(0, this.context.clock.monotonicMs() - this.epochBeganAt);
  }

  private get isRefilled(): boolean {
    const { roster, clock } = this.context;
    if (this.epochAgeMs >= REFILL_MS) return true;
    return clock.monotonicMs() >= this.rollCallEndsAt && roster.haveAllRefilled(this.epoch);
  }

  private async write(): Promise<void> {
    const { exchange, reports, clock, name } = this.context;
    const message = {
      ...exchange.nextMessage(name()),
      presence: reports.isDue ? reports.take() : undefined,
      refilled: this.refilledEpoch,
    };
    this.wroteAt = clock.monotonicMs();
    await this.store.publish(encodeMessage(message), message.replicas);
  }

  private async read(): Promise<void> {
    while (this.isConnected) {
      for (const text of await this.store.read()) this.receive(text);
      this.flush();
    }
  }

  private receive(text: string): void {
    const { registry, exchange, presence, roster, clock } = this.context;
    try {
      const message = readStreamMessage(text);
      const sender = nodeOf(message.clock);
      const hasGap = roster.hear(sender, message);
      if (sender === registry.hlc.node) return;
      registry.hlc.witness(message.clock);
      exchange.receive(message);
      if (message.presence) presence.receive(message.presence);
      if (hasGap) this.reconcileAt = Math.min(this.reconcileAt, clock.monotonicMs());
    } catch (error) {
      // Not a node's message. If it was, its sender's next one shows the gap.
      if (!(error instanceof MalformedBodyError || error instanceof InvalidRecordError)) throw error;
    }
  }

  private async renewKeys(): Promise<void> {
    const { store } = this;
    const { registry, clock } = this.context;
    this.renewKeysAt = clock.monotonicMs() + KEY_RENEWAL_INTERVAL_MS;
    const known = this.epoch === undefined ? undefined : { stamp: this.epoch, ageMs: this.epochAgeMs };
    const [{ stamp: epoch, ageMs }, hasLostStream] = await Promise.all([
      store.renewKeys(registry.hlc.next(), known),
      store.hasLostStream(),
    ]);
    if (!isStamp(epoch)) throw new Error("the keys under rookery.redis.key-prefix are not Rookery's");
    registry.hlc.witness(epoch);
    if (hasLostStream || (this.epoch !== undefined && epoch !== this.epoch)) this.noteLoss();
    this.epoch = epoch;
    this.epochBeganAt = clock.monotonicMs() - ageMs;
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

  /** `outranked` is what this node restored from its disk, if Redis has been kept up since before that was saved. */
  private async reconcile(outranked: Restored | undefined): Promise<void> {
    const { store, epoch, isRefilled } = this;
    const { registry, exchange, clock } = this.context;
    const isEpochYoung = this.epochAgeMs < REFILL_MS;
    this.isReconciling = true;
    const stored = await mergeFromStore(store, exchange);
    // Only now, or this node's version could overwrite a newer one whose message was lost.
    if (this.mustResend) exchange.resendLatest();
    this.mustResend = false;
    // A key can go in the middle of the scan, and then what the scan lacks has not left.
    await this.renewKeys();
    if (this.epoch === epoch)
      dropOutranked(registry, outranked, (entry) => !stored.records.has(keyText(keyOf(entry))));
    await refillStore(store, registry, stored);
    this.refilledEpoch = epoch;
    this.hasWholeCopy ||= isRefilled && this.epoch === epoch;
    this.isReconciling = false;
    this.flush();
    // What the other nodes put back does not go on the stream, so reconcile again.
    if (isEpochYoung) this.reconcileAt = Math.min(this.reconcileAt, clock.monotonicMs() + REFILL_MS / 2);
  }
}
