import { catchError, defer, finalize, isObservable, throwError } from 'rxjs';
import { REFUSAL } from './refusal.js';

export interface Handler {
  (...args: unknown[]): unknown;
  readonly isEventHandler?: boolean;
}

/** Counts the handlers that run. One runs until its promise has settled, and any observable from it has ended. */
export class RunningHandlers {
  private readonly counted = new WeakMap<Handler, Handler>();

  /** Streams of replies are counted apart, because they are of no use once their caller has gone. */
  replyStreams = 0;
  others = 0;

  counting(handler: Handler): Handler {
    let counted = this.counted.get(handler);
    if (!counted) {
      // Nest keeps facts about a handler on the function.
      counted = Object.assign((...args: unknown[]) => this.run(handler, args), handler);
      this.counted.set(handler, counted);
    }
    return counted;
  }

  private async run(handler: Handler, args: unknown[]): Promise<unknown> {
    this.others += 1;
    try {
      const result = await handler(...args);
      if (!isObservable(result)) return result;
      const kind = handler.isEventHandler ? 'others' : 'replyStreams';
      return defer(() => {
        this[kind] += 1;
        return result.pipe(
          catchError((error: unknown) => throwError(() => asOwnError(error))),
          finalize(() => (this[kind] -= 1)),
        );
      });
    } finally {
      this.others -= 1;
    }
  }
}

/** A handler may pass on another service's refusal. The call has run, so its caller must not repeat it elsewhere. */
function asOwnError(error: unknown): unknown {
  return error === REFUSAL ? { status: 'error', message: error } : error;
}
