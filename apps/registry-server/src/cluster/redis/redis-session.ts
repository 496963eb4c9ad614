import { encodeMessage } from '../../registry/replica-codec.js';
import type { Restored } from '../../registry/restored.js';
import { isStamp, nodeOf, type Stamp } from '../../registry/stamps.js';
import type { BadPartsLog } from '../bad-parts.js';
import type { BulletinOutbox } from '../bulletins.js';
import type { ClusterContext } from '../cluster.js';
import type { Exchange } from './exchange.js';
import type { LeaseHandover } from './lease-handover.js';
import { dropEvicted, mergeFromStore, refillStore } from './reconcile.js';
import { REFILL_MS, RefillWatch } from './refill-watch.js';
import { isWriteRefusal, type Store } from './store.js';
import { StoredBulletins } from './stored-bulletins.js';
import type { StreamMembers } from './stream-members.js';
import { readStreamMessage } from './stream-messages.js';

/** This is less than two ticks, so that a node sends a message at least at every other tick. */
const KEEP_ALIVE_MS = 400;
const KEY_RENEWAL_INTERVAL_MS = 2000;
const LOSS_WARNING_INTERVAL_MS = 60_000;
const EVICTIONS_AT_ONCE = 500;

/** Describes a node that has not opened yet. */
export interface Starting {
  readonly restored: Restored | undefined;
  /** When the node began to join, on the monotonic clock. */
  readonly since: number;
}

/** The parts that outlive a connection. */
export interface SessionContext extends ClusterContext {
  readonly exchange: Exchange;
  readonly handover: LeaseHandover;
  readonly bulletinOutbox: BulletinOutbox;
  readonly members: StreamMembers;
  readonly badPartsLog: BadPartsLog;
  readonly name: () => string;
}

/** A session is one connection to Redis. It first reconciles, and then reads and writes until anything fails. */
export class RedisSession {
  private readonly refill: RefillWatch;
  private readonly stored: StoredBulletins;
  private refilledEpoch: Stamp | undefined;
  private endListening: (() => void) | undefined;
  private writing: Promise<void> | undefined;
  private isConnected = false;
  private hasPublished = false;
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
    this.refill = new RefillWatch(context.members, context.clock);
    this.stored = new StoredBulletins(store, context.bulletins, context.badPartsLog);
  }

  /** Resolves once this node and Redis agree. */
  async open(starting: Starting | undefined): Promise<void> {
    const { store, refill } = this;
    const { exchange, members, copy } = this.context;
    await store.connect();
    members.forgetRefills();
    await this.renewKeys().catch(async (error: unknown) => {
      if (starting && isWriteRefusal(error)) {
        await this.stored.read();
        await mergeFromStore(store, exchange);
      }
      throw error;
    });
    this.isConnected = true;
    this.read().catch(this.onFailure);
    this.flush(true);
    await this.writing;
    // Records that were read before the other nodes have reported would have to be read again, so wait for them.
    if (!copy.isSynced && !refill.isEpochYoung)
      await new Promise<void>((resolve) => (this.endListening = resolve));
    await this.reconcile(starting);
  }

  tick(): void {
    if (!this.isConnected) return;
    const { exchange, handover, copy, clock } = this.context;
    const now = clock.monotonicMs();
    this.endListeningIfHeard();
    handover.askIfDue();
    this.flush(exchange.backlog > 0 || now - this.wroteAt >= KEEP_ALIVE_MS);
    if (exchange.evicted.length > 0)
      this.store.forget(exchange.evicted.splice(0, EVICTIONS_AT_ONCE)).catch(this.onFailure);
    if (now >= this.renewKeysAt) {
      this.renewKeys().catch(this.onFailure);
      void this.storeBulletins();
    }
    const isDue = now >= this.reconcileAt || (!copy.isSynced && this.refill.isComplete);
    if (isDue && !this.isReconciling) {
      this.reconcileAt = Infinity;
      this.reconcile(undefined).catch(this.onFailure);
    }
  }

  /** Sends what is urgent, and with `isDue` a message in any case. One write is under way at a time. */
  flush(isDue: boolean = false): void {
    const { exchange, handover, bulletins, bulletinOutbox } = this.context;
    if (!this.isConnected || this.writing) return;
    if (!(isDue || exchange.isUrgent || handover.isUrgent || bulletinOutbox.isAnyDue(bulletins.topics)))
      return;
    this.writing = this.write().then(() => {
      this.writing = undefined;
      this.flush();
    }, this.onFailure);
  }

  /** Sends what is urgent, and resolves once no write is under way. */
  async flushAndWait(): Promise<void> {
    this.flush();
    while (this.isConnected && this.writing) await this.writing;
  }

  /** Resolves with whether Redis has the bulletins that it stores. Never rejects. */
  async storeBulletins(): Promise<boolean> {
    // A stored bulletin is dated by Redis's clock, which this node's first message shows it.
    if (!this.isConnected || !this.hasPublished) return false;
    try {
      await this.stored.sync();
      return true;
    } catch (error) {
      this.onFailure(error);
      return false;
    }
  }

  close(): void {
    this.isConnected = false;
    this.store.close();
  }

  private endListeningIfHeard(): void {
    if (!this.endListening || !(this.refill.hasHeardAllNodes || this.refill.isComplete)) return;
    this.endListening();
    this.endListening = undefined;
  }

  private async write(): Promise<void> {
    const { exchange, handover, copy, bulletins, bulletinOutbox, clock, name } = this.context;
    const message = {
      ...exchange.nextMessage(name()),
      ...handover.take(),
      isWhole: copy.isSynced,
      ...bulletinOutbox.takeDue(bulletins.topics),
      refilled: this.refilledEpoch,
    };
    this.wroteAt = clock.monotonicMs();
    await this.store.publish(encodeMessage(message), message.replicas);
    this.hasPublished = true;
  }

  private async read(): Promise<void> {
    while (this.isConnected) {
      for (const text of await this.store.read()) this.receive(text);
      this.endListeningIfHeard();
      this.flush();
    }
  }

  private receive(text: string): void {
    const { registry, exchange, handover, bulletins, bulletinOutbox, members, clock } = this.context;
    const bad = this.context.badPartsLog.forMessage();
    const message = bad.attempt(() => {
      const read = readStreamMessage(text, bad);
      registry.hlc.witness(read.clock);
      return read;
    });
    // If the unreadable message came from a node, that node's next message shows the gap.
    if (!message) return;
    const sender = nodeOf(message.clock);
    const isNewcomer = members.silenceMsOf(sender) === Infinity;
    const hasGap = members.record(sender, message);
    if (sender === registry.hlc.node) return;
    handover.receive(message, bad);
    exchange.receive(message, bad);
    if (isNewcomer || hasGap) bulletinOutbox.resendAll();
    bulletins.read(message.fields, bad);
    if (hasGap || bad.replicaError) this.reconcileAt = Math.min(this.reconcileAt, clock.monotonicMs());
    // A starting node waits to hear from this one before it opens.
    if (isNewcomer && message.isWhole === false) this.flush(true);
  }

  private async renewKeys(): Promise<void> {
    const { store, refill } = this;
    const { registry, copy, clock } = this.context;
    this.renewKeysAt = clock.monotonicMs() + KEY_RENEWAL_INTERVAL_MS;
    const { epoch: stamp, epochAgeMs: ageMs } = refill;
    const lacksRecords = !copy.isSynced || this.refilledEpoch !== stamp;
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

  /** A gap makes the others read the records. A message goes first, or a newly connected node would see no gap. */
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
    await this.stored.sync();
    const stored = await mergeFromStore(store, exchange);
    // Resending before the merge could overwrite a newer version whose message was lost.
    if (this.mustResend) exchange.resendLatest();
    this.mustResend = false;
    // Redis may have lost a key in the middle of the scan. Renewing the keys shows that as a new epoch.
    await this.renewKeys();
    if (starting?.restored) {
      const ageMs = starting.restored.ageMs + clock.monotonicMs() - starting.since;
      await dropEvicted(store, registry, { ...starting.restored, ageMs }, stored);
    }
    // The others may lack what came from this node's disk.
    if ((await refillStore(store, registry, stored)) && !copy.isSynced) await this.makeOthersRead();
    this.refilledEpoch = epoch;
    if (isComplete && refill.epoch === epoch) copy.noteSynced();
    if (copy.isSynced) handover.noteRecordsRead();
    this.isReconciling = false;
    this.flush(true);
    // What the other nodes put back does not go on the stream, so reconcile again.
    if (isEpochYoung) this.reconcileAt = Math.min(this.reconcileAt, clock.monotonicMs() + REFILL_MS / 2);
  }
}
