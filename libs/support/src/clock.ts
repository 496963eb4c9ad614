import { setTimeout as delay } from 'node:timers/promises';
import { untilAborted } from './until-aborted.js';

export interface TimerOptions {
  /** With `false`, the timer does not keep the process alive. Default: `true`. */
  readonly ref?: boolean;
}

export interface Timer {
  cancel(): void;
  /** Counts the delay again from now. A cancelled timer stays cancelled. */
  restart(): void;
}

/** Time and timers. Code that is handed a clock reads no other, so a test can step through an hour at once. */
export abstract class Clock {
  /** This time never goes back, so all durations are measured on it. */
  abstract monotonicMs(): number;
  abstract after(delayMs: number, run: () => void, options?: TimerOptions): Timer;
  /** Rejects if `signal` aborts first. */
  abstract sleep(delayMs: number, options?: TimerOptions & { readonly signal?: AbortSignal }): Promise<void>;

  /** Gives `work` a signal that aborts after `timeoutMs` or with `parent`, and stops waiting for the work then. */
  async within<Result>(
    timeoutMs: number,
    work: (signal: AbortSignal) => Result | Promise<Result>,
    parent?: AbortSignal,
    options?: TimerOptions,
  ): Promise<Result> {
    parent?.throwIfAborted();
    const stop = new AbortController();
    const abort = (): void => stop.abort(parent?.reason);
    const giveUp = (): void => stop.abort(new Error(`no answer within ${timeoutMs} ms`));
    const timer = this.after(timeoutMs, giveUp, options);
    parent?.addEventListener('abort', abort);
    try {
      return await untilAborted(Promise.resolve(work(stop.signal)), stop.signal);
    } finally {
      timer.cancel();
      parent?.removeEventListener('abort', abort);
    }
  }
}

class SystemClock extends Clock {
  monotonicMs(): number {
    return performance.now();
  }

  after(delayMs: number, run: () => void, options?: TimerOptions): Timer {
    return timerOf(setTimeout(run, delayMs), options);
  }

  sleep(delayMs: number, options?: TimerOptions & { readonly signal?: AbortSignal }): Promise<void> {
    return delay(delayMs, undefined, options);
  }
}

function timerOf(timeout: NodeJS.Timeout, options: TimerOptions | undefined): Timer {
  if (options?.ref === false) timeout.unref();
  return { cancel: () => clearTimeout(timeout), restart: () => void timeout.refresh() };
}

export const systemClock: Clock = new SystemClock();
