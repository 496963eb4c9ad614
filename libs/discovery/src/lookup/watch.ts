import type { Clock } from '@rookery/support';
import { Deferred } from '../supervision/deferred.js';
import { keepProcessAlive } from '../supervision/keep-process-alive.js';
import type { OutageLog } from '../supervision/outage-log.js';
import { SupervisedTask } from '../supervision/supervised-task.js';

const RESTART_MS = 30_000;
/** A run that fails sooner than this after its start lengthens the back-off, even if it gave a list. */
const STEADY_AFTER_MS = 10_000;

/** Why a registry could not be asked. It is an object, as a provider may fail with any value. */
export interface LookupFailure {
  readonly cause: unknown;
}

/** Keeps one of a resolver's watches running, and tracks whether it is failing. */
export class Watch {
  private readonly first = new Deferred();
  private readonly task: SupervisedTask;
  /** The process stays alive until the first outcome, which a lookup awaits. A provider's sockets would let it end. */
  private readonly keepAlive = keepProcessAlive();
  private running: AbortController | undefined;

  /** These two are set while the watch fails: when that began, and the latest cause. */
  failingSince: number | undefined;
  failure: LookupFailure | undefined;
  readonly firstOutcome: Promise<void> = this.first.promise;

  constructor(
    private readonly clock: Clock,
    private readonly run: (watch: Watch, signal: AbortSignal) => Promise<void>,
    private readonly outages: OutageLog,
    private readonly onOutcome: (failure: LookupFailure | undefined) => void,
  ) {
    this.task = new SupervisedTask(clock, { intervalMs: () => RESTART_MS, run: () => this.runOnce() });
    void this.task.runSoon();
  }

  succeed(): void {
    this.failingSince = this.failure = undefined;
    this.onOutcome(undefined);
    this.outages.succeeded(this);
    this.settle();
  }

  fail(error: unknown): void {
    this.failingSince ??= this.clock.monotonicMs();
    this.failure = { cause: error };
    this.onOutcome(this.failure);
    this.outages.failed(this, error);
    this.first.reject(error);
    this.settle();
  }

  stop(): void {
    this.task.stop();
    this.running?.abort();
    this.outages.forget(this);
    this.settle();
  }

  private async runOnce(): Promise<void> {
    const startedAt = this.clock.monotonicMs();
    const running = (this.running = new AbortController());
    try {
      await this.run(this, running.signal);
      this.settle();
    } catch (error) {
      if (!running.signal.aborted) this.fail(error);
      if (this.clock.monotonicMs() - startedAt > STEADY_AFTER_MS) this.task.resetBackoff();
      throw error;
    } finally {
      running.abort();
    }
  }

  private settle(): void {
    this.first.resolve();
    this.keepAlive.unsubscribe();
  }
}
