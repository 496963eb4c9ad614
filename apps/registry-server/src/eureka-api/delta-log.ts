import { instanceKeyOf } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import type { Clock } from '../registry/clock.js';
import type { Entry } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';

/** A delta that leaves out a change fails its hash, and the client fetches everything, which by now is cheaper. */
const MAX_ENTRIES = 50_000;

/** The latest state of each instance that changed recently. Every caller gets the same delta. */
export class DeltaLog {
  /** Oldest first. */
  private readonly recent = new Map<string, { readonly entry: Entry; readonly changedAt: number }>();
  private readonly updateFeed = new Subject<void>();
  private currentVersion: number;

  /** Fires whenever the delta is different. */
  readonly updates: Observable<void> = this.updateFeed.asObservable();

  constructor(
    registry: Registry,
    private readonly clock: Clock,
    private readonly retentionMs: number,
  ) {
    // Differs from one start to the next, and leaves room in the 32 bits that some clients read it into.
    this.currentVersion = clock.wallMs() % 1e9;
    registry.changes.subscribe(({ entry }) => {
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

  /** Sorted by app, so that one more change leaves most of the encoded delta as it was. */
  entries(): Entry[] {
    const byApp = new Map<string, Entry[]>();
    for (const { entry } of this.recent.values()) {
      const group = byApp.get(entry.record.app);
      if (group) group.push(entry);
      else byApp.set(entry.record.app, [entry]);
    }
    return [...byApp.keys()].sort().flatMap((app) => byApp.get(app) ?? []);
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
