import { copyOf } from '@rookery/support';

/**
 * Whether a client receives its stream. A current client says that reception is `confirmed` or still `tentative`.
 * A client that says nothing is `notResuming` if it asks for server-sent events without a `Last-Event-ID`.
 */
export type Reception = 'confirmed' | 'tentative' | 'notResuming' | 'unknown';

/** The client of release 67d476d hangs up on a stream that has not arrived in `requestTimeoutMs`, by default 5 s. */
const PROBATION_MS = 6000;
/** With a timeout as long as its 30 s between polls, that client opens the next stream as it hangs up. */
const LONG_PROBATION_MS = 32_000;
const MAX_REMEMBERED = 10_000;

/**
 * Decides how long a stream must stay open before it counts as a hold. A client hangs up on a stream that a proxy
 * buffers, and that looks like a crash. So a client that does not confirm reception must prove it by staying connected.
 */
export class Probation {
  /** The holders that have lost a stream, at any node. The oldest is first. */
  private readonly interrupted = new Set<string>();

  durationMs(holder: string, proxy: string | undefined, reception: Reception): number {
    if (reception === 'confirmed') return 0;
    if (reception === 'tentative') return Infinity;
    // This client would be resuming if its last stream had arrived. It may have a longer timeout, or a hidden proxy.
    if (reception === 'notResuming' && this.interrupted.has(holder)) return LONG_PROBATION_MS;
    return proxy === undefined ? 0 : PROBATION_MS;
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
