import { codeOf, quote } from '@rookery/support';

/** Combined signals are held weakly, and would be collected while a body is still being read. */
const retained = new WeakMap<object, Deadline>();

/** Ends a call when its time is up or its caller gives up, with the errors that `fetch` has for those. */
export class Deadline {
  private readonly timer: NodeJS.Timeout;
  private expire: ((reason: unknown) => void) | undefined;

  /** Still follows the caller's signal after `clear`, so that the caller can abort the body. */
  readonly signal: AbortSignal;

  constructor(
    readonly timeoutMs: number,
    service: string,
    private readonly callers: AbortSignal | null | undefined,
  ) {
    const own = new AbortController();
    this.signal = callers ? AbortSignal.any([callers, own.signal]) : own.signal;
    this.timer = setTimeout(() => {
      own.abort(
        new DOMException(
          `The service ${quote(service)} did not answer within ${timeoutMs} ms`,
          'TimeoutError',
        ),
      );
      this.expire?.(this.signal.reason);
    }, timeoutMs);
  }

  /** The caller gave up, and not because a timeout of its own, or of axios, ran out. */
  get wasCalledOff(): boolean {
    const reason = this.callers?.reason as { name?: unknown } | undefined;
    return (
      Boolean(this.callers?.aborted) && reason?.name !== 'TimeoutError' && codeOf(reason) !== 'ETIMEDOUT'
    );
  }

  lastsAsLongAs(response: Response): Response {
    if (this.callers && response.body) retained.set(response.body, this);
    return response;
  }

  /** Waits for work that takes no signal. A result that comes too late goes to `discard`. */
  async waitFor<Result>(work: Promise<Result>, discard?: (result: Result) => void): Promise<Result> {
    let giveUp = (): void => {};
    try {
      return await new Promise<Result>((resolve, reject) => {
        this.expire = reject;
        giveUp = (): void => reject(this.signal.reason);
        this.callers?.addEventListener('abort', giveUp);
        work.then((result) => (this.signal.aborted ? discard?.(result) : resolve(result)), reject);
        this.signal.throwIfAborted();
      });
    } finally {
      this.callers?.removeEventListener('abort', giveUp);
    }
  }

  clear(): void {
    clearTimeout(this.timer);
  }
}
