import { instanceKeyOf } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import type { Clock } from '../registry/clock.js';
import { byApp, type Listed } from '../registry/entry.js';

/** A delta that leaves out a change fails its hash, and the client fetches everything, which by now is cheaper. */
const MAX_ENTRIES = 50_000;

/** The latest state of each instance that changed recently. Every caller gets the same delta. */
export class DeltaLog {
  /** Oldest first. */
  private readonly recent = new Map<string, { readonly entry: Listed; readonly changedAt: number }>();
  private readonly updateFeed = new Subject<void>();
  private currentVersion: number;

  /** Fires whenever the delta is different. */
  readonly updates: Observable<void> = this.updateFeed.asObservable();

  constructor(
    changes: Observable<{ readonly entry: Listed }>,
    private readonly clock: Clock,
    private readonly retentionMs: number,
  ) {
    // Differs from one start to the next, and leaves room in the 32 bits that some clients read it into.
    this.currentVersion = clock.wallMs() % 1e9;
    changes.subscribe(({ entry }) => {
      const key = instanceKeyOf(entry.record);
      this.recent.delete(key);
      this.recent.set(key, { entry, changedAt: clock.monotonicMs() });
      this.updated();
    });
  }

  /** The Python client skips a delta whose version and hash it has seen, so each one needs its own. */
  get version(): number {
    return this.currentVersion;
  }

  entries(): Listed[] {
    return byApp(Array.from(this.recent.values(), ({ entry }) => entry));
  }

  prune(): void {
    const oldestKept = this.clock.monotonicMs() - this.retentionMs;
    const sizeBefore = this.recent.size;
    for (const [key, { changedAt }] of this.recent) {
      if (changedAt >= oldestKept && this.recent.size <= MAX_ENTRIES) break;
      this.recent.delete(key);
    }
    if (this.recent.size < sizeBefore) this.updated();
  }

  private updated(): void {
    this.currentVersion += 1;
    this.updateFeed.next();
  }
}
