import { copyOf } from '@rookery/support';

/**
 * What a request shows of whether its client receives the stream. A client says itself that it is `confirmed` or
 * `tentative`. Of those that say nothing, one that is `afresh` speaks server-sent events and sent no `Last-Event-ID`.
 */
export type Reception = 'confirmed' | 'tentative' | 'afresh' | 'unknown';

/** The client of release 67d476d hangs up on a stream that has not arrived in `requestTimeoutMs`, by default 5 s. */
const DEFAULT_PATIENCE_MS = 6000;
/** With a timeout as long as its 30 s between polls, that client opens the next stream as it hangs up. */
const LONGEST_PATIENCE_MS = 32_000;
const MAX_REMEMBERED = 10_000;

/**
 * How long a stream must stay open before it counts as a hold. A client hangs up on a stream that a proxy holds
 * back, and that looks like a crash. So one that does not say that it receives the stream shows it by staying.
 */
export class Probation {
  /** The holders that have lost a stream, at any node. The oldest is first. */
  private readonly interrupted = new Set<string>();

  durationMs(holder: string, proxy: string | undefined, reception: Reception): number {
    if (reception === 'confirmed') return 0;
    if (reception === 'tentative') return Infinity;
    // It would resume if its last stream had arrived. This also finds a longer timeout, and a proxy that does not show.
    if (reception === 'afresh' && this.interrupted.has(holder)) return LONGEST_PATIENCE_MS;
    return proxy === undefined ? 0 : DEFAULT_PATIENCE_MS;
  }

  noteLoss(holder: string): void {
    this.interrupted.delete(holder);
    this.interrupted.add(copyOf(holder));
    for (const oldest of this.interrupted) {
      if (this.interrupted.size <= MAX_REMEMBERED) break;
      this.interrupted.delete(oldest);
    }
  }
}
