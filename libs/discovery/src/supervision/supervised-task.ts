import { AsyncResource } from 'node:async_hooks';
import type { Clock, Timer } from '@rookery/support';
import { backoffMs, jitteredMs } from './backoff.js';
import { Deferred } from './deferred.js';
import type { OutageLog } from './outage-log.js';

/** A request often sets off a run, and the run must not become a part of that request's trace or log. */
const background = new AsyncResource('RookeryBackground');
// Jest would report the resource as an open handle. Destroying it leaves its context usable.
background.emitDestroy();

export interface TaskDefinition {
  /** A run must end soon after `signal` aborts. */
  readonly run: (signal: AbortSignal) => Promise<void>;
  readonly intervalMs: () => number;
  /** The least time between the starts of two runs that `runSoon` asks for. */
  readonly spacingMs?: number;
  readonly outages?: OutageLog;
}

/** Periodic work that never overlaps itself, and that is retried with exponential back-off after a failure. */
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

  /** Puts the next run one interval from now, unless a run is under way or has been requested. */
  runLater(): void {
    if (!this.isRunning) this.runAfter(jitteredMs(this.task.intervalMs()));
  }

  /** Moves the next run, unless `runSoon` has requested one. During a run, the delay counts from its end. */
  runAfter(delayMs: number): void {
    if (this.isRunning) this.chosenDelayMs = delayMs;
    else if (!this.requested) this.schedule(delayMs);
  }

  /** Requests a run, and settles with the first that starts after this call. Concurrent callers share that run. */
  runSoon(): Promise<void> {
    if (this.stopper.signal.aborted) return Promise.resolve();
    if (!this.requested) {
      this.requested = new Deferred();
      if (!this.isRunning) this.schedule(this.timeLeftOf(this.task.spacingMs));
    }
    return this.requested.promise;
  }

  /** Works like `runSoon`, but ignores `spacingMs`. */
  runNow(): Promise<void> {
    this.lastStartedAt = -Infinity;
    if (this.requested && !this.isRunning) this.schedule(0);
    return this.runSoon();
  }

  /** Moves the next run to the wait that follows this many failures in a row. The task counts only those of its runs. */
  backOff(failures: number): void {
    this.runAfter(backoffMs(failures, this.task.intervalMs()));
  }

  /** Gives the next failure the shortest wait, which suits a long run that worked for a while. */
  resetBackoff(): void {
    this.failures = 0;
  }

  /** Stops the task for good. A run under way is aborted, and the promises of `runSoon` resolve. */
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
      this.resetBackoff();
      this.task.outages?.succeeded(this);
      waiting?.resolve();
    } catch (error) {
      if (signal.aborted) return waiting?.resolve();
      this.backOff(++this.failures);
      this.task.outages?.failed(this, error);
      waiting?.reject(error);
    }
    this.isRunning = false;
    this.schedule(this.nextDelayMs());
  }

  private nextDelayMs(): number {
    if (this.requested) return this.timeLeftOf(this.task.spacingMs);
    return this.chosenDelayMs ?? this.timeLeftOf(jitteredMs(this.task.intervalMs()));
  }

  /** What remains of a period that began with the last run. */
  private timeLeftOf(periodMs: number = 0): number {
    return Math.max(0, this.lastStartedAt + periodMs - this.clock.monotonicMs());
  }
}
