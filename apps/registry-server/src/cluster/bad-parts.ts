import { messageOf, quote } from '@rookery/support';
import type { Log } from '../logging/log.js';
import type { Clock } from '../registry/clock.js';

const WARNING_INTERVAL_MS = 60_000;
/** A cause is cut to this length, as it may quote a metadata key of any length. */
const LONGEST_CAUSE = 200;

/**
 * A message between nodes carries unrelated parts, such as replicas, renewals and each topic's bulletin. Each part is
 * read and applied through this class, so that one which throws, for whatever reason, does not affect the others.
 */
export class BadParts {
  /** The first error from a replica. It is kept because a replica, unlike the other parts, is not repeated. */
  replicaError: unknown;

  constructor(private readonly onError: (error: unknown) => void = (): void => {}) {}

  /** Returns `undefined` if `work` throws. */
  attempt<Result>(work: () => Result): Result | undefined {
    return this.map([work], (run) => run())[0];
  }

  /** Returns the results for the items that do not throw. */
  map<Item, Result>(items: readonly Item[], work: (item: Item) => Result): Result[] {
    const results: Result[] = [];
    for (const item of items) {
      try {
        results.push(work(item));
      } catch (error) {
        this.onError(error);
      }
    }
    return results;
  }

  mapReplicas<Item, Result>(items: readonly Item[], work: (item: Item) => Result): Result[] {
    return new BadParts((error) => {
      this.replicaError ??= error;
      this.onError(error);
    }).map(items, work);
  }
}

/** Warns of the bad parts from one source. Such parts tend to repeat, so there is one warning a minute at most. */
export class BadPartsLog {
  private warnAt = -Infinity;

  constructor(
    private readonly source: string,
    private readonly log: Pick<Log, 'warn'>,
    private readonly clock: Clock,
  ) {}

  forMessage(): BadParts {
    return new BadParts((error) => {
      const now = this.clock.monotonicMs();
      if (now < this.warnAt) return;
      this.warnAt = now + WARNING_INTERVAL_MS;
      const cause = quote(messageOf(error).slice(0, LONGEST_CAUSE));
      this.log.warn(`Passed over a part of a message from ${this.source}: ${cause}`);
    });
  }
}
