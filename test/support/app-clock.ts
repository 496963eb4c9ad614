import { setTimeout as pause } from 'node:timers/promises';
import { jest } from '@jest/globals';
import type { ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Clock, systemClock } from '@rookery/support';
import { DiscoveryCoreModule } from '../../libs/discovery/src/nest/discovery-core.module.js';
import { onCleanup } from './cleanup.js';
import { ManualClock } from './manual-clock.js';
import { moduleOf, recordingLogger } from './nest-apps.js';

const LONGEST_SHORT_WAIT_MS = 250;

/** Gives `clock` to each app that is created during this test. The providers keep the system's. */
export function useClock<Kind extends Clock>(clock: Kind) {
  const providers: { provide: unknown; useValue: Clock }[] = Reflect.getMetadata(
    'providers',
    DiscoveryCoreModule,
  );
  const replaced = jest.replaceProperty(
    providers.find(({ provide }) => provide === Clock)!,
    'useValue',
    clock,
  );
  onCleanup(() => replaced.restore());
  return clock;
}

/** An app with no server, which keeps time by `clock` if one is given. */
export async function contextOf(
  clock: Clock | undefined,
  imports: ModuleMetadata['imports'],
  logger = recordingLogger(),
) {
  if (clock) useClock(clock);
  const app = await NestFactory.createApplicationContext(moduleOf({ imports }), {
    logger,
    abortOnError: false,
  });
  onCleanup(() => (clock instanceof ManualClock ? clock.advanceUntil(app.close()) : app.close()));
  return app;
}

/**
 * A clock for tests over real sockets, where `ManualClock` would outrun the network. A short wait, such as a poll's,
 * takes a tenth of its time. A long one, such as a drain or a time limit, ends only when the test lets it pass.
 */
export class HeldClock extends Clock {
  private readonly held = new Set<{ delayMs: number; run: () => void }>();

  monotonicMs() {
    return systemClock.monotonicMs();
  }

  after(delayMs: number, run: () => void, options?: { ref?: boolean }) {
    if (delayMs <= LONGEST_SHORT_WAIT_MS) return systemClock.after(delayMs / 10, run, options);
    const timer = { delayMs, run };
    let isCancelled = false;
    this.held.add(timer);
    const cancel = () => {
      isCancelled = true;
      this.held.delete(timer);
    };
    const restart = () => {
      if (!isCancelled) this.held.add(timer);
    };
    return { cancel, restart };
  }

  sleep(delayMs: number, { signal, ref }: { signal?: AbortSignal; ref?: boolean } = {}) {
    return new Promise<void>((resolve, reject) => {
      signal?.throwIfAborted();
      const abort = () => (timer.cancel(), reject(signal?.reason));
      const timer = this.after(delayMs, () => (signal?.removeEventListener('abort', abort), resolve()), {
        ref,
      });
      signal?.addEventListener('abort', abort);
    });
  }

  /** Ends the waits of `delayMs` that have begun, and those that jitter has made up to a half shorter. */
  pass(delayMs: number) {
    const due = [...this.held].filter((timer) => timer.delayMs <= delayMs && timer.delayMs > delayMs / 2);
    for (const timer of due) if (this.held.delete(timer)) timer.run();
  }

  /** Ends each wait of `delayMs` until `work` has settled. */
  async passUntil<Result>(delayMs: number, work: Promise<Result>) {
    const settled = Promise.allSettled([work]);
    while (!(await Promise.race([settled, pause(5)]))) this.pass(delayMs);
    return work;
  }
}

export const useHeldClock = () => useClock(new HeldClock());
