import { setImmediate as nextTurn } from 'node:timers/promises';
import { Clock } from '@rookery/support';

/** The client's clock in tests. Time stands still until `advance` moves it. */
export class ManualClock extends Clock {
  private now = 1000;
  private readonly timers = new Set<{ dueAt: number; run: () => void; ref: boolean }>();

  /** The timers that have neither run nor been cancelled. */
  get pending() {
    return [...this.timers].map(({ dueAt, ref }) => ({ inMs: dueAt - this.now, ref }));
  }

  monotonicMs() {
    return this.now;
  }

  after(delayMs: number, run: () => void, { ref = true } = {}) {
    const timer = { dueAt: 0, run, ref };
    let isCancelled = false;
    const restart = () => {
      timer.dueAt = this.now + Math.max(0, delayMs);
      if (!isCancelled) this.timers.add(timer);
    };
    const cancel = () => {
      isCancelled = true;
      this.timers.delete(timer);
    };
    restart();
    return { cancel, restart };
  }

  sleep(delayMs: number, { signal, ref }: { signal?: AbortSignal; ref?: boolean } = {}) {
    return new Promise<void>((resolve, reject) => {
      signal?.throwIfAborted();
      const abort = () => (timer.cancel(), reject(signal?.reason));
      const wake = () => (signal?.removeEventListener('abort', abort), resolve());
      const timer = this.after(delayMs, wake, { ref });
      signal?.addEventListener('abort', abort, { once: true });
    });
  }

  /** Lets time pass, a step for each turn of the event loop, until `work` has settled. */
  async advanceUntil<Result>(work: Promise<Result>, stepMs = 100) {
    let isSettled = false;
    const settle = () => (isSettled = true);
    work.then(settle, settle);
    while (!isSettled) await this.advance(stepMs);
    return work;
  }

  /** Moves the time and runs no timer, for code that only reads the clock. */
  jump(ms: number) {
    this.now += ms;
  }

  /** Runs each timer at its time, and lets the promises that follow from one settle before the next. */
  async advance(ms = 0) {
    const end = this.now + ms;
    for (;;) {
      await nextTurn();
      const [next] = [...this.timers].filter(({ dueAt }) => dueAt <= end).sort((a, b) => a.dueAt - b.dueAt);
      if (!next) break;
      this.timers.delete(next);
      this.now = Math.max(this.now, next.dueAt);
      next.run();
    }
    this.now = end;
  }
}
