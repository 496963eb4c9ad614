import type { Logger } from '@nestjs/common';
import { RegistryError } from '@rookery/protocol';
import { messageOf } from '@rookery/support';

/** One line when the first task fails and one when the last recovers, however many retries lie between. */
export class OutageLog {
  private readonly failing = new Set<object>();
  private readonly refusalsLogged = new Set<number>();
  private startedAt: number | undefined;

  constructor(private readonly logger: Logger) {}

  failed(task: object, error: unknown): void {
    // A registry that comes back only to refuse us is news: waiting will not mend that.
    const status = error instanceof RegistryError ? (error.status ?? 0) : 0;
    const isNewRefusal = status >= 400 && status < 500 && !this.refusalsLogged.has(status);
    if (this.startedAt === undefined || isNewRefusal) {
      this.logger.warn(`Cannot use the registry, and will keep trying. ${messageOf(error)}`);
    }
    this.refusalsLogged.add(status);
    this.startedAt ??= performance.now();
    this.failing.add(task);
  }

  succeeded(task: object): void {
    this.failing.delete(task);
    if (this.startedAt === undefined || this.failing.size > 0) return;
    const seconds = Math.round((performance.now() - this.startedAt) / 1000);
    this.logger.log(`The registry answers again, after ${seconds} s`);
    this.startedAt = undefined;
    this.refusalsLogged.clear();
  }

  /** The task has stopped, so it will never succeed. */
  forget(task: object): void {
    this.failing.delete(task);
  }
}
