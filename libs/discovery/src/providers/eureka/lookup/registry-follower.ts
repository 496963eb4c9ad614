import { setTimeout as delay } from 'node:timers/promises';
import { systemClock } from '@rookery/support';
import { backoffMs } from '../../../supervision/backoff.js';
import { Deferred } from '../../../supervision/deferred.js';
import { SupervisedTask } from '../../../supervision/supervised-task.js';
import type { RegistryListener } from '../../provider.js';
import type { EurekaConfig } from '../eureka-config.js';
import type { RegistryConnection } from '../transport/registry-connection.js';
import { ChangeStream } from './change-stream.js';
import { RegistryMirror } from './registry-mirror.js';
import { StreamHealth } from './stream-health.js';
import { type HeldInstance, Subscriptions } from './subscriptions.js';

/** A stream that is lost sooner than this counts as a failure, so that reconnects slow down. */
const STEADY_AFTER_MS = 5000;

/** A lookup waits so long for the stream before a poll races it. In steps, so that a blocked event loop uses up only one. */
const HEDGE_STEPS = 5;
const HEDGE_STEP_MS = 100;

/** An app that withdraws is usually about to close, and then needs no new stream. */
const LET_GO_AFTER_MS = 1000;

/** Keeps the subscriptions current: over the change stream where the registry has one, else by polling. */
export class RegistryFollower {
  private readonly stream: ChangeStream | undefined;
  /** Holds the instance at a node whose lookups must be polled. It never runs beside `stream`. */
  private readonly holdStream: ChangeStream;
  private readonly holdOnly = new Subscriptions();
  private own: HeldInstance | undefined;
  private readonly mirror: RegistryMirror;
  private readonly health: StreamHealth;
  private readonly task: SupervisedTask;
  private lostAt = -Infinity;
  private losses = 0;
  private waiting: Deferred | undefined;
  private isClosed = false;

  listener: RegistryListener | undefined;

  constructor(
    connection: RegistryConnection,
    private readonly subscriptions: Subscriptions,
    private readonly config: EurekaConfig,
  ) {
    this.mirror = new RegistryMirror(connection.api, subscriptions, config);
    this.task = new SupervisedTask(systemClock, {
      run: (signal) => this.follow(signal),
      intervalMs: () => config.fetchIntervalMs,
    });
    this.health = new StreamHealth(connection.transport, config, () => void this.task.runSoon());
    this.holdStream = new ChangeStream(connection.transport, this.holdOnly, config.requestTimeoutMs, {
      onData: () => {},
      onLost: () => this.reconnectSoon(),
    });
    // The stream knows neither of these ways to narrow or widen a listing.
    if (config.streaming && !config.singleVip && !config.remoteRegions?.length) {
      this.stream = new ChangeStream(connection.transport, subscriptions, config.requestTimeoutMs, {
        onData: (isNews) => {
          if (this.stream?.wasPinged) this.health.pinged();
          this.listener?.answered(isNews);
        },
        onLost: (wasWithheld) => {
          if (wasWithheld) this.health.wentSilent();
          this.reconnectSoon();
        },
      });
    }
  }

  /** Settles once the registry has been asked for all that is subscribed to. Callers who come together share that. */
  catchUp(): Promise<void> {
    if (this.mirror.hasCopy || this.isClosed) {
      this.mirror.fillNew();
      return Promise.resolve();
    }
    this.waiting ??= new Deferred();
    void this.task.runSoon();
    return this.waiting.promise;
  }

  hold(own: HeldInstance | undefined): void {
    this.own = own;
    if (!this.config.streaming || !this.config.presence) return;
    this.subscriptions.held = this.holdOnly.held = own;
    if (!own) this.holdStream.close();
    if (this.stream?.isUnknownToRegistry) return;
    if (own) void this.task.runSoon();
    else if (this.stream?.isOpen) this.task.runAfter(LET_GO_AFTER_MS);
  }

  close(): void {
    this.isClosed = true;
    this.takeWaiting()?.resolve();
    this.task.stop();
    this.stream?.close();
    this.holdStream.close();
    this.health.close();
  }

  /** A poll lists everything, so it also settles lookups that began during it. A stream covers only those it was opened for. */
  private async follow(signal: AbortSignal): Promise<void> {
    const covered = this.takeWaiting();
    try {
      const outcome = await this.tryStream(() => (covered ?? this.waiting) !== undefined);
      signal.throwIfAborted();
      if (outcome === 'streaming') this.holdStream.close();
      else if (outcome === 'none') await this.doWithoutStream(signal);
      covered?.resolve();
    } catch (error) {
      this.health.reset();
      this.listener?.fail(error);
      covered?.reject(error);
      this.takeWaiting()?.reject(error);
      throw error;
    }
  }

  /** Asking for the stream before each poll is how a client notices that it has reached Rookery again. */
  private async tryStream(isAwaited: () => boolean): Promise<'streaming' | 'outrun' | 'none'> {
    const { stream, health } = this;
    if (!stream || health.isWithheld) return 'none';
    if (stream.isComplete) return 'streaming';
    const hedge = new AbortController();
    this.pollIfKeptWaiting(isAwaited, hedge.signal).catch(() => {});
    const hadCopy = this.mirror.hasCopy;
    try {
      const refusal = await stream.connect().finally(() => hedge.abort());
      if (refusal !== undefined) {
        health.refused(refusal);
        return 'none';
      }
    } catch (error) {
      if (this.mirror.hasCopy && !hadCopy) {
        health.wasOutrun();
        this.task.runAfter(0);
        return 'outrun';
      }
      // It may only be held up by a proxy. The poll shows whether the registry is down.
      health.failed(error, stream.wasHeldUp);
      this.retrySoon();
      return 'none';
    }
    this.mirror.drop();
    if (stream.isLate) {
      health.cameLate();
      this.retrySoon();
    } else {
      health.opened();
    }
    // The app may have asked for more while the stream was connecting, or the hold can be confirmed.
    if (stream.isBehind) void this.task.runSoon();
    return 'streaming';
  }

  /** A poll that wins the race ends the stream. The next has all its time, as lookups then use the poll's copy. */
  private async pollIfKeptWaiting(isAwaited: () => boolean, signal: AbortSignal): Promise<void> {
    for (let steps = 0; steps < HEDGE_STEPS || !isAwaited(); steps++)
      await delay(HEDGE_STEP_MS, undefined, { signal, ref: false });
    await this.poll(signal);
  }

  private async doWithoutStream(signal: AbortSignal): Promise<void> {
    this.keepHold();
    if (!this.listener) return this.health.notPolled();
    await this.poll(signal);
    this.health.polled();
  }

  private async poll(signal: AbortSignal): Promise<void> {
    await this.mirror.refresh(signal);
    this.stream?.forgetPosition();
    if (this.own) this.mirror.showTo(this.own);
    this.listener?.answered(true);
    this.takeWaiting()?.resolve();
  }

  /** No poll waits for it. A failure is left to the heartbeats to report, and is tried again at the next poll. */
  private keepHold(): void {
    const { holdStream } = this;
    const isStreamOut = this.stream?.isUnknownToRegistry || this.health.isFailing;
    if (!this.holdOnly.held || holdStream.isComplete || holdStream.isConnecting || isStreamOut) return;
    holdStream.connect().then(
      () => holdStream.isBehind && this.keepHold(),
      () => {},
    );
  }

  private retrySoon(): void {
    const failures = this.health.promptRetry;
    if (failures !== undefined) this.task.runAfter(backoffMs(failures, this.config.fetchIntervalMs));
  }

  private takeWaiting(): Deferred | undefined {
    const { waiting } = this;
    this.waiting = undefined;
    return waiting;
  }

  private reconnectSoon(): void {
    const now = performance.now();
    this.losses = now - this.lostAt < STEADY_AFTER_MS ? this.losses + 1 : 1;
    this.lostAt = now;
    this.task.runAfter(backoffMs(this.losses, this.config.fetchIntervalMs));
  }
}
