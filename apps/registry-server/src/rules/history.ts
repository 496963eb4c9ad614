import type { Fields } from '@rookery/protocol';
import { readStamp } from '../registry/replica-codec.js';
import { isStamp, laterOf, nodeOf, type Stamp } from '../registry/stamps.js';

/** A writer is one run of one node. Those that wrote last are remembered. */
const MAX_WRITERS = 1000;

export interface WrittenHistory {
  readonly seen: readonly Stamp[];
  readonly forgottenUpTo: Stamp | undefined;
}

/**
 * Stands in for the ended rules that a set has forgotten. It is a version vector: the latest stamp that the set has
 * seen from each writer. Sets are always exchanged whole, so the set has also seen every earlier write of that writer.
 * A rule that the set has seen and no longer has must therefore have ended, however long ago. A rule that was written
 * across a partition has not been seen, however old it is, and so is not mistaken for one that has ended.
 */
export class History {
  private readonly latestByWriter = new Map<string, Stamp>();
  /** Nothing later than this was forgotten. So a set that loses a rule by accident seldom takes it from the others. */
  private forgottenUpTo: Stamp | undefined;

  constructor(seen: readonly Stamp[] = [], forgottenUpTo?: Stamp) {
    this.add({ seen, forgottenUpTo });
  }

  /** Throws a `MalformedBodyError`. */
  static read(fields: Fields): History {
    const seen = fields.list('seen').map((stamp) => {
      if (typeof stamp !== 'string' || !isStamp(stamp)) throw fields.wrong('seen', 'a list of stamps');
      return stamp;
    });
    const hasForgotten = fields.text('forgottenUpTo') !== undefined;
    return new History(seen, hasForgotten ? readStamp(fields, 'forgottenUpTo') : undefined);
  }

  /** Returns whether the set has heard of all that the stamp's writer had written by then. */
  hasSeen(at: Stamp): boolean {
    return at <= (this.latestByWriter.get(nodeOf(at)) ?? '');
  }

  /** Returns whether a version that the set lacks has ended. If not, it is news to the set. */
  hasOutlived(at: Stamp): boolean {
    return at <= (this.forgottenUpTo ?? '') && this.hasSeen(at);
  }

  add({ seen = [], forgottenUpTo }: Partial<WrittenHistory>): void {
    const { latestByWriter } = this;
    this.forgottenUpTo = laterOf(this.forgottenUpTo, forgottenUpTo);
    for (const stamp of seen)
      if (stamp > (latestByWriter.get(nodeOf(stamp)) ?? '')) latestByWriter.set(nodeOf(stamp), stamp);
    if (latestByWriter.size <= MAX_WRITERS) return;
    for (const stamp of this.write().seen.slice(0, -MAX_WRITERS)) latestByWriter.delete(nodeOf(stamp));
  }

  write(): WrittenHistory {
    return { seen: [...this.latestByWriter.values()].sort(), forgottenUpTo: this.forgottenUpTo };
  }
}
