import { RegistryError } from '@rookery/protocol';
import { type Clock, messageOf } from '@rookery/support';
import { logger } from '../client-log.js';

/** Logs one line when the first task fails and one when the last recovers, however many retries lie between. */
export class OutageLog {
  /** The latest cause of each task that is failing. */
  private readonly failing = new Map<object, string>();
  private readonly refusalsLogged = new Set<number>();
  private startedAt: number | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly failureText: string,
    private readonly recoveryText: string,
  ) {}

  get cause(): string | undefined {
    return [...this.failing.values()].at(-1);
  }

  failed(task: object, error: unknown): void {
    // A refusal is logged even in the middle of an outage, because waiting will not fix it.
    const status = error instanceof RegistryError ? (error.status ?? 0) : 0;
    const isNewRefusal = status >= 400 && status < 500 && !this.refusalsLogged.has(status);
    if (this.startedAt === undefined || isNewRefusal) {
      logger.warn(`${this.failureText}, and will keep trying. ${messageOf(error)}`);
    }
    this.refusalsLogged.add(status);
    this.startedAt ??= this.clock.monotonicMs();
    this.failing.set(task, messageOf(error));
  }

  succeeded(task: object): void {
    this.failing.delete(task);
    if (this.startedAt === undefined || this.failing.size > 0) return;
    const seconds = Math.round((this.clock.monotonicMs() - this.startedAt) / 1000);
    logger.log(`${this.recoveryText}, after ${seconds} s`);
    this.startedAt = undefined;
    this.refusalsLogged.clear();
  }

  /** Drops a task that has stopped, as it will never succeed. */
  forget(task: object): void {
    this.failing.delete(task);
  }
}
