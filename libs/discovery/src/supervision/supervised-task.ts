import { AsyncResource } from 'node:async_hooks';
import type { Clock, Timer } from '@rookery/support';
import { backoffMs, jitteredMs } from './backoff.js';
import { Deferred } from './deferred.js';
import type { OutageLog } from './outage-log.js';

/** A run often begins at a request's bidding, and must not become a part of that request's trace or log. */
const background = new AsyncResource('RookeryBackground');
// It holds nothing open, but Jest would report it as if it did. Its context stays.
background.emitDestroy();

export interface TaskDefinition {
  /** Must end soon after `signal` aborts. */
  readonly run: (signal: AbortSignal) => Promise<void>;
  readonly intervalMs: () => number;
  /** The least time between the starts of two runs that `runSoon` asks for. */
  readonly spacingMs?: number;
  readonly outages?: OutageLog;
}

/** Periodic work that never overlaps itself, and after a failure is tried again with a growing wait. */
export class SupervisedTask {
  private readonly stopper = new AbortController();
  private timer: Timer | undefined;
  private isRunning = false;
  private requested: Deferred | undefined;
  private lastStartedAt = -Infinity;
  private failures = 0;
  private chosenDelayMs: number | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly task: TaskDefinition,
  ) {}

  /** Puts the next run one interval from now, unless one is under way or asked for. */
  runLater(): void {
    if (!this.isRunning) this.runAfter(jitteredMs(this.task.intervalMs()));
  }

  /** Moves the next run, unless one is asked for sooner. During a run, the delay counts from its end. */
  runAfter(delayMs: number): void {
    if (this.isRunning) this.chosenDelayMs = delayMs;
    else if (!this.requested) this.schedule(delayMs);
  }

  /** Settles as the first run that starts after this call does. Calls that come together share it. */
  runSoon(): Promise<void> {
    if (this.stopper.signal.aborted) return Promise.resolve();
    if (!this.requested) {
      this.requested = new Deferred();
      if (!this.isRunning) this.schedule(this.spacingLeftMs());
    }
    return this.requested.promise;
  }

  /** As `runSoon`, without regard to spacing. */
  runNow(): Promise<void> {
    this.lastStartedAt = -Infinity;
    if (this.requested && !this.isRunning) this.schedule(0);
    return this.runSoon();
  }

  /** The next failure gets the shortest wait, as suits a long run that worked for a while. */
  resetBackoff(): void {
    this.failures = 0;
  }

  /** For good. A run under way is aborted, and those who wait for one are let go. */
  stop(): void {
    this.stopper.abort();
    this.timer?.cancel();
    this.requested?.resolve();
    this.task.outages?.forget(this);
  }

  private schedule(delayMs: number): void {
    this.timer?.cancel();
    if (this.stopper.signal.aborted) return;
    // The timer keeps the process alive only while a caller waits for the run.
    const ref = this.requested !== undefined;
    this.timer = background.runInAsyncScope(() =>
      this.clock.after(delayMs, () => void this.execute(), { ref }),
    );
  }

  private async execute(): Promise<void> {
    const { signal } = this.stopper;
    const waiting = this.requested;
    this.requested = undefined;
    this.chosenDelayMs = undefined;
    this.isRunning = true;
    this.lastStartedAt = this.clock.monotonicMs();
    try {
      await this.task.run(signal);
      this.failures = 0;
      this.task.outages?.succeeded(this);
      waiting?.resolve();
    } catch (error) {
      if (signal.aborted) return waiting?.resolve();
      this.failures += 1;
      this.task.outages?.failed(this, error);
      waiting?.reject(error);
    }
    this.isRunning = false;
    this.schedule(this.nextDelayMs());
  }

  private nextDelayMs(): number {
    if (this.requested) return this.spacingLeftMs();
    const intervalMs = this.task.intervalMs();
    if (this.failures > 0) return backoffMs(this.failures, intervalMs);
    return (
      this.chosenDelayMs ??
      Math.max(0, this.lastStartedAt + jitteredMs(intervalMs) - this.clock.monotonicMs())
    );
  }

  private spacingLeftMs(): number {
    return Math.max(0, this.lastStartedAt + (this.task.spacingMs ?? 0) - this.clock.monotonicMs());
  }
}
