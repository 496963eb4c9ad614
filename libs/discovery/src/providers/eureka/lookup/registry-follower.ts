import type { Clock } from '@rookery/support';
import { Deferred, optional } from '../../../supervision/deferred.js';
import { SupervisedTask } from '../../../supervision/supervised-task.js';
import type { RegistryListener } from '../../provider.js';
import type { EurekaConfig } from '../eureka-config.js';
import type { RegistryConnection } from '../transport/registry-connection.js';
import { ChangeStream, type ConnectOutcome } from './change-stream.js';
import { RegistryMirror } from './registry-mirror.js';
import { SteeringPoll } from './steering-poll.js';
import { StreamHealth } from './stream-health.js';
import { type HeldInstance, Subscriptions } from './subscriptions.js';

/** A lookup waits 500 ms for the stream before a poll races it. A blocked event loop uses up only one of the steps. */
const HEDGE_STEPS = 5;
const HEDGE_STEP_MS = 100;

/** A stream that is lost this soon after the last one waits longer to reconnect. */
const STEADY_AFTER_MS = 5000;

/** An app that withdraws its instance is usually about to close, so the stream is not replaced at once. */
const RELEASE_DELAY_MS = 1000;

/** Keeps the subscriptions current: over the change stream where that works, and otherwise by polling. */
export class RegistryFollower {
  private readonly task: SupervisedTask;
  private readonly health: StreamHealth;
  private readonly mirror: RegistryMirror;
  private readonly steering: SteeringPoll;
  private readonly stream: ChangeStream;
  /** Holds the instance while lookups are polled. It is closed as soon as `stream` opens. */
  private readonly holdStream: ChangeStream;
  /** Shows when a proxy stops buffering. It follows and holds nothing, so its delay or its end does no harm. */
  private readonly probe: ChangeStream;
  private own: HeldInstance | undefined;
  private pendingLookups: Deferred | undefined;
  private losses = 0;
  private lostAt = -Infinity;

  /** Only an app that looks services up has a listener, and only such an app polls. */
  listener: RegistryListener | undefined;

  constructor(
    private readonly clock: Clock,
    { api, transport }: Pick<RegistryConnection, 'api' | 'transport'>,
    subscriptions: Subscriptions,
    private readonly config: EurekaConfig,
  ) {
    this.task = new SupervisedTask(clock, {
      run: (signal) => this.listAndWatch(signal).catch((error: unknown) => this.reportOutage(error)),
      intervalMs: () => config.fetchIntervalMs,
    });
    this.health = new StreamHealth(config.fetchIntervalMs);
    this.steering = new SteeringPoll(clock, transport, subscriptions);
    this.mirror = new RegistryMirror(clock, api, subscriptions, config, this.steering);
    const setup = { clock, transport, timeoutMs: config.requestTimeoutMs };
    this.stream = new ChangeStream(setup, subscriptions, {
      onData: (isNews) => {
        if (subscriptions.areRulesPolled) this.steering.refreshWithheld();
        this.listener?.answered(isNews);
      },
      onPing: () => this.health.recordPing(),
      onSilent: () => this.health.recordSilence(),
      onLost: () => this.reconnectAfterLoss(),
    });
    this.holdStream = new ChangeStream(setup, new Subscriptions(), {
      onLost: () => this.reconnectAfterLoss(),
    });
    this.probe = new ChangeStream(setup, new Subscriptions(), {
      onPing: () => {
        this.resetHealth();
        void this.task.runSoon();
      },
    });
  }

  /** Settles once the registry has been asked for everything that is subscribed to. */
  catchUp(): Promise<void> {
    if (this.mirror.hasCopy) return Promise.resolve(this.mirror.fillNew());
    void this.task.runSoon();
    return (this.pendingLookups ??= new Deferred()).promise;
  }

  /** Has a stream stand for `own`. With `undefined`, the hold is released. */
  hold(own: HeldInstance | undefined): void {
    this.own = own;
    if (!this.config.streaming || !this.config.presence) return;
    this.stream.subscriptions.held = this.holdStream.subscriptions.held = own;
    if (!own) this.holdStream.close();
    if (this.stream.isUnsupported) return;
    if (own) void this.task.runSoon();
    else if (this.stream.isOpen) this.task.runAfter(RELEASE_DELAY_MS);
  }

  close(): void {
    this.takePendingLookups()?.resolve();
    this.task.stop();
    this.steering.close();
    for (const stream of [this.stream, this.holdStream, this.probe]) stream.close();
  }

  /**
   * One turn of the loop. The task repeats it every `fetchIntervalMs`, at once when the app asks for something new,
   * and after the back-off when a poll or a stream has failed.
   */
  private async listAndWatch(signal: AbortSignal): Promise<void> {
    const { stream, probe, health, task } = this;
    if (stream.isComplete) {
      this.followRules();
      return this.takePendingLookups()?.resolve();
    }

    // The stream is tried before each poll, which is how a client notices that it has reached Rookery again.
    const outcome = canStream(this.config) && !health.isWithheld ? await this.connect() : undefined;
    signal.throwIfAborted();
    if (outcome) health.recordConnect(outcome);
    // A poll has won the race. Lookups use the poll's copy from now on, so the next stream gets its full time.
    if (outcome?.kind === 'aborted') return task.runAfter(0);

    if (outcome?.kind === 'open') {
      // Watch. The stream has listed the services, or resumed where the last one ended, and now pushes each change.
      this.mirror.drop();
      this.holdStream.close();
      this.followRules();
      if (stream.coversLookups) this.takePendingLookups()?.resolve();
      if (stream.shouldReconnect) void task.runSoon();
    } else if (this.listener) {
      // Fall back to polling. A poll that succeeds shows that the fault lies with the stream, and not the registry.
      this.connectHoldStream();
      await this.poll(signal);
      health.warnOnce();
      if (health.isWithheld && !probe.isOpen && !probe.isConnecting) void probe.connect();
    } else {
      // Without a poll nothing can show that a proxy is at fault, so the app keeps asking for the stream.
      this.connectHoldStream();
      health.forgetWithholding();
    }
    if (health.shouldRetrySoon) task.backOff(health.failures);
  }

  /** The stream of a released node brings no rules, so they are polled for beside it. */
  private followRules(): void {
    const { stream, steering } = this;
    if (stream.bringsRules) steering.drop();
    else if (stream.subscriptions.services.size > 0) void steering.refreshAndPublish();
  }

  /** Opens the stream. If that keeps a lookup waiting, a poll races it, and the first to finish aborts the other. */
  private connect(): Promise<ConnectOutcome> {
    const hedge = new AbortController();
    void optional(this.pollIfLookupWaits(hedge.signal));
    return this.stream.connect().finally(() => hedge.abort());
  }

  private async pollIfLookupWaits(signal: AbortSignal): Promise<void> {
    for (let steps = 0; steps < HEDGE_STEPS || !this.pendingLookups; steps++)
      await this.clock.sleep(HEDGE_STEP_MS, { signal, ref: false });
    await this.poll(signal);
  }

  private async poll(signal: AbortSignal): Promise<void> {
    await this.mirror.refresh(signal);
    this.stream.closeAndForgetPosition();
    if (this.own) this.mirror.showTo(this.own);
    this.listener?.answered(true);
    this.takePendingLookups()?.resolve();
  }

  /** No poll waits for this stream. If it fails, the next turn tries again, and heartbeats report the outage. */
  private connectHoldStream(): void {
    const { holdStream } = this;
    if (this.stream.isUnsupported || this.health.isFailing) return;
    if (!holdStream.subscriptions.held || holdStream.isComplete || holdStream.isConnecting) return;
    void holdStream.connect().then(() => holdStream.shouldReconnect && this.connectHoldStream());
  }

  /** Lost streams and failed attempts are counted apart, as their sum would soon outlast a node's grace for a hold. */
  private reconnectAfterLoss(): void {
    const now = this.clock.monotonicMs();
    this.losses = now - this.lostAt < STEADY_AFTER_MS ? this.losses + 1 : 1;
    this.lostAt = now;
    this.task.backOff(this.losses);
  }

  /** Rethrows the error, so that the task backs off. */
  private reportOutage(error: unknown): never {
    this.losses = 0;
    // A stream that fails while the registry is down says nothing about a proxy.
    this.resetHealth();
    this.steering.noteOutage();
    this.listener?.fail(error);
    this.takePendingLookups()?.reject(error);
    throw error;
  }

  private resetHealth(): void {
    this.health.reset();
    this.probe.close();
  }

  private takePendingLookups(): Deferred | undefined {
    const { pendingLookups } = this;
    this.pendingLookups = undefined;
    return pendingLookups;
  }
}

/** The stream can neither narrow a listing to one VIP nor widen it to other regions. */
function canStream({ streaming, singleVip, remoteRegions }: EurekaConfig): boolean {
  return streaming && !singleVip && !remoteRegions?.length;
}
