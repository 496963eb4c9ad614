import { Deferred } from '../supervision/deferred.js';
import type { OutageLog } from '../supervision/outage-log.js';
import { SupervisedTask } from '../supervision/supervised-task.js';

const RESTART_MS = 30_000;

/** Keeps one of a resolver's watches running, and hears how it fares. */
export class Watch {
  private readonly first = new Deferred();
  private readonly task: SupervisedTask;

  /** It has succeeded or failed once, so lookups no longer wait. */
  hasSettled = false;
  isStopped = false;
  readonly firstOutcome: Promise<void> = this.first.promise;

  constructor(
    run: (watch: Watch, signal: AbortSignal) => Promise<void>,
    private readonly outages: OutageLog,
  ) {
    this.task = new SupervisedTask({
      intervalMs: () => RESTART_MS,
      run: async (signal) => {
        try {
          await run(this, signal);
          this.settle();
        } catch (error) {
          this.fail(error);
          throw error;
        }
      },
    });
    void this.task.runSoon();
  }

  succeed(): void {
    this.task.resetBackoff();
    this.outages.succeeded(this);
    this.settle();
  }

  fail(error: unknown): void {
    if (this.isStopped) return;
    this.outages.failed(this, error);
    this.first.reject(error);
    this.hasSettled = true;
  }

  stop(): void {
    this.isStopped = true;
    this.task.stop();
    this.outages.forget(this);
    this.settle();
  }

  private settle(): void {
    this.first.resolve();
    this.hasSettled = true;
  }
}
