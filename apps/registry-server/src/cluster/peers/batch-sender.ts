import { RegistryError } from '@rookery/protocol';
import type { Clock } from '../../registry/clock.js';

const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 16_000;

/**
 * Sends batches from a queue, and loses no item. A 400 or 413 may be a proxy's passing mistake, a refusal of the
 * batch's size, or a lasting refusal of one item. So a refused batch is halved, and what is still refused is deferred:
 * it waits outside the queue, where it blocks nothing.
 */
export class BatchSender<Item> {
  private readonly deferred: Item[] = [];
  private delayMs = 0;
  private releaseAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly requeue: (item: Item) => void,
  ) {}

  get deferredCount(): number {
    return this.deferred.length;
  }

  /** Rejects if any item was not taken. */
  async send(batch: readonly Item[], deliver: (items: readonly Item[]) => Promise<void>): Promise<void> {
    let unsent = batch;
    let size = batch.length;
    while (unsent.length > 0) {
      const part = unsent.slice(0, size);
      try {
        await deliver(part);
        unsent = unsent.slice(size);
      } catch (error) {
        if (isRefusal(error) && part.length > 1) {
          size = Math.ceil(part.length / 2);
          continue;
        }
        // The refused item goes last, so that the others get their turn.
        if (isRefusal(error)) this.defer([...unsent.slice(1), ...part]);
        else unsent.forEach(this.requeue);
        throw error;
      }
    }
  }

  releaseIfDue(): void {
    if (this.clock.monotonicMs() >= this.releaseAt) this.release();
  }

  release(): void {
    this.deferred.splice(0).forEach(this.requeue);
  }

  private defer(items: readonly Item[]): void {
    const now = this.clock.monotonicMs();
    if (this.deferred.length === 0) {
      const isRepeat = now - this.releaseAt < LONGEST_DELAY_MS;
      this.delayMs = isRepeat ? Math.min(this.delayMs * 2, LONGEST_DELAY_MS) : FIRST_DELAY_MS;
      this.releaseAt = now + this.delayMs;
    }
    this.deferred.push(...items);
  }
}

export function isRefusal(error: unknown): boolean {
  return error instanceof RegistryError && (error.status === 400 || error.status === 413);
}
