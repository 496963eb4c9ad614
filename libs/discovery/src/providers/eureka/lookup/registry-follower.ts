import { backoffMs } from '../../../supervision/backoff.js';
import { Deferred } from '../../../supervision/deferred.js';
import { SupervisedTask } from '../../../supervision/supervised-task.js';
import type { RegistryListener } from '../../provider.js';
import type { EurekaConfig } from '../eureka-config.js';
import type { RegistryConnection } from '../transport/registry-connection.js';
import { ChangeStream } from './change-stream.js';
import { RegistryMirror } from './registry-mirror.js';
import { type HeldInstance, Subscriptions } from './subscriptions.js';

/** A stream that is lost sooner than this counts as a failure, so that reconnects slow down. */
const STEADY_AFTER_MS = 5000;

/** After so many failures in a row, the stream is asked for only at each poll. */
const PROMPT_STREAM_RETRIES = 3;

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
  private readonly task: SupervisedTask;
  private lostAt = -Infinity;
  private losses = 0;
  private streamFailures = 0;
  private waiting: Deferred | undefined;
  private isClosed = false;

  listener: RegistryListener | undefined;

  constructor(
    connection: RegistryConnection,
    private readonly subscriptions: Subscriptions,
    private readonly config: EurekaConfig,
  ) {
    this.mirror = new RegistryMirror(connection.api, subscriptions, config);
    this.task = new SupervisedTask({
      run: (signal) => this.follow(signal),
      intervalMs: () => config.fetchIntervalMs,
    });
    this.holdStream = new ChangeStream(connection.transport, this.holdOnly, config.requestTimeoutMs, {
      onData: () => {},
      onLost: () => this.reconnectSoon(),
    });
    // The stream knows neither of these ways to narrow or widen a listing.
    if (config.streaming && !config.singleVip && !config.remoteRegions?.length) {
      this.stream = new ChangeStream(connection.transport, subscriptions, config.requestTimeoutMs, {
        onData: (isNews) => this.listener?.answered(isNews),
        onLost: () => this.reconnectSoon(),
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
  }

  /** A poll lists everything, so it also settles lookups that began during it. A stream covers only those it was opened for. */
  private async follow(signal: AbortSignal): Promise<void> {
    const covered = this.takeWaiting();
    try {
      if (await this.isStreaming(signal)) this.holdStream.close();
      else await Promise.all([this.listener && this.poll(signal), this.keepHold(signal)]);
      covered?.resolve();
    } catch (error) {
      this.listener?.fail(error);
      covered?.reject(error);
      this.takeWaiting()?.reject(error);
      throw error;
    }
  }

  /** Asking for the stream before each poll is how a client notices that it has reached Rookery again. */
  private async isStreaming(signal: AbortSignal): Promise<boolean> {
    try {
      const streams = this.stream?.isFollowingAll || (await this.stream?.connect(signal));
      this.streamFailures = 0;
      if (!streams) return false;
      this.mirror.drop();
      // The app may have asked for more while the stream was connecting.
      if (this.stream?.isOpen && !this.stream.isFollowingAll) void this.task.runSoon();
      return true;
    } catch {
      // It may only be held up by a proxy. The poll shows whether the registry is down.
      if (++this.streamFailures <= PROMPT_STREAM_RETRIES)
        this.task.runAfter(backoffMs(this.streamFailures, this.config.fetchIntervalMs));
      return false;
    }
  }

  private async poll(signal: AbortSignal): Promise<void> {
    await this.mirror.refresh(signal);
    this.stream?.forgetPosition();
    if (this.own) this.mirror.showTo(this.own);
    this.listener?.answered(true);
    this.takeWaiting()?.resolve();
  }

  /** A failure is left to the heartbeats to report, and is tried again at the next poll. */
  private async keepHold(signal: AbortSignal): Promise<void> {
    const { holdStream, stream } = this;
    const isStreamOut = stream && (stream.isUnknownToRegistry || this.streamFailures > 0);
    if (this.holdOnly.held && !holdStream.isFollowingAll && !isStreamOut)
      await holdStream.connect(signal).catch(() => {});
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
