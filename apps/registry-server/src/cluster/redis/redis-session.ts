import { setTimeout as pause } from 'node:timers/promises';
import { InvalidRecordError, MalformedBodyError } from '@rookery/protocol';
import type { Presence } from '../../presence/presence.js';
import type { ReportOutbox } from '../../presence/report-outbox.js';
import type { Clock } from '../../registry/clock.js';
import type { Registry } from '../../registry/registry.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import type { Restored } from '../../registry/restored.js';
import { isStamp, nodeOf, type Stamp } from '../../registry/stamps.js';
import type { Exchange } from './exchange.js';
import { reconcile } from './reconcile.js';
import type { RedisStore } from './redis-store.js';
import type { Roster } from './roster.js';
import { readStreamMessage } from './stream-messages.js';

/** Below two ticks, so that a message goes at every other tick at the least. */
const SIGN_OF_LIFE_MS = 400;
const KEY_RENEWAL_INTERVAL_MS = 2000;
/** Bounds the reads a second however many nodes write, at the price of this much delay. */
const READ_SPACING_MS = 10;
/** How long the nodes may take to refill a Redis that has lost its data. */
const REFILL_MS = 5000;
const EVICTIONS_AT_ONCE = 500;

export interface SessionContext {
  readonly registry: Registry;
  readonly exchange: Exchange;
  readonly presence: Presence;
  readonly reports: ReportOutbox;
  readonly roster: Roster;
  readonly clock: Clock;
  readonly name: () => string;
}

/** One connection to Redis: it reconciles, then reads and writes until anything fails. */
export class RedisSession {
  private epoch: Stamp | undefined;
  private writing: Promise<void> | undefined;
  private isConnected = false;
  private isReconciling = true;
  private reconcileAt = Infinity;
  private renewKeysAt = 0;
  private wroteAt = 0;

  constructor(
    private readonly store: RedisStore,
    private readonly context: SessionContext,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** Resolves once this node and Redis agree. */
  async open(restored: Restored | undefined): Promise<void> {
    await this.store.connect();
    const epochAgeMs = await this.renewKeys();
    this.isConnected = true;
    this.context.exchange.resendLatest();
    this.read().catch(this.onFailure);
    this.flush(true);
    await this.reconcile(restored && epochAgeMs > Math.max(restored.ageMs, REFILL_MS) ? restored : undefined);
  }

  tick(): void {
    if (!this.isConnected) return;
    const { exchange, clock } = this.context;
    const now = clock.monotonicMs();
    this.flush(exchange.backlog > 0 || now - this.wroteAt >= SIGN_OF_LIFE_MS);
    if (exchange.evicted.length > 0)
      this.store.forget(exchange.evicted.splice(0, EVICTIONS_AT_ONCE)).catch(this.onFailure);
    if (now >= this.renewKeysAt) this.renewKeys().catch(this.onFailure);
    if (now >= this.reconcileAt && !this.isReconciling) {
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

  private async write(): Promise<void> {
    const { exchange, reports, clock, name } = this.context;
    const message = { ...exchange.nextMessage(name()), presence: reports.isDue ? reports.take() : undefined };
    this.wroteAt = clock.monotonicMs();
    await this.store.publish(encodeMessage(message), message.replicas);
  }

  private async read(): Promise<void> {
    while (this.isConnected) {
      for (const text of await this.store.read()) this.receive(text);
      this.flush();
      await pause(READ_SPACING_MS);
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

  /** Resolves with how long Redis has held its data. */
  private async renewKeys(): Promise<number> {
    const { registry, exchange, clock } = this.context;
    this.renewKeysAt = clock.monotonicMs() + KEY_RENEWAL_INTERVAL_MS;
    const epoch = await this.store.renewKeys(registry.hlc.next());
    if (!isStamp(epoch)) throw new Error("the keys under rookery.redis.key-prefix are not Rookery's");
    registry.hlc.witness(epoch);
    const ageMs = registry.hlc.ageMs(epoch);
    if (this.epoch !== undefined && epoch !== this.epoch) {
      exchange.resendLatest();
      this.reconcileAt = clock.monotonicMs();
    }
    this.epoch = epoch;
    return ageMs;
  }

  private async reconcile(outranked: Restored | undefined): Promise<void> {
    const { registry, exchange, clock } = this.context;
    const isBeingRefilled = this.epoch !== undefined && registry.hlc.ageMs(this.epoch) < REFILL_MS;
    this.isReconciling = true;
    await reconcile(this.store, registry, exchange, outranked);
    this.isReconciling = false;
    this.flush();
    // What the other nodes put back does not go on the stream, so reconcile again.
    if (isBeingRefilled) this.reconcileAt = Math.min(this.reconcileAt, clock.monotonicMs() + REFILL_MS / 2);
  }
}
