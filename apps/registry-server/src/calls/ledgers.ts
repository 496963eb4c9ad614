import type { Work } from '../common/slices.js';
import { Block, minuteOf } from './block.js';

export const KEEP_MINUTES = 60;
export const KEEP_SECONDS: number = KEEP_MINUTES * 60;
const KEEP_INSTANCES_MINUTES = 15;

/** The blocks that one node made in one minute, in order and with no gap. */
export interface Ledger {
  readonly origin: string;
  readonly minute: number;
  blocks: readonly Block[];
}

export function lengthOf(ledger: Ledger | undefined): number {
  return ledger?.blocks.at(-1)?.place.end ?? 0;
}

/**
 * The counts of the whole cluster. Only its origin adds to a ledger, so every copy is a beginning of the same list, and
 * the longer copy has all that the shorter has. That is why nothing is counted twice, however often a block arrives.
 */
export class Ledgers {
  private readonly byKey = new Map<string, Ledger>();
  private readonly tooLargeToMerge = new WeakSet<Ledger>();
  private merging: Work<void> | undefined;

  bytes = 0;
  /** The minutes before this one have been dropped, and are not taken again. */
  floor = 0;

  constructor(private readonly budgetBytes: number) {}

  /** The oldest is first. */
  get all(): Ledger[] {
    return [...this.byKey.values()].sort((left, right) => left.minute - right.minute);
  }

  get isEmpty(): boolean {
    return this.byKey.size === 0;
  }

  find(origin: string, minute: number): Ledger | undefined {
    return this.byKey.get(keyOf({ origin, minute }));
  }

  /** A block that would leave a gap is passed over, and comes again later. A merged one replaces all before its end. */
  accept(block: Block): void {
    const { minute, place } = block;
    const ledger = this.find(place.origin, minute) ?? { origin: place.origin, minute, blocks: [] };
    const length = lengthOf(ledger);
    if (minute < this.floor || place.end <= length) return;
    if (place.first === length) this.store(ledger, [...ledger.blocks, block]);
    else if (place.first === 0) this.store(ledger, [block]);
  }

  /** Counts of single instances get at most half of the budget, so that they cannot crowd out the rest of the hour. */
  prune(nowMs: number): void {
    const now = minuteOf(nowMs);
    this.floor = Math.max(this.floor, now - KEEP_MINUTES);
    const { all } = this;
    let detailBytes = all.reduce((sum, ledger) => sum + detailBytesOf(ledger), 0);
    for (const ledger of all) {
      const own = detailBytesOf(ledger);
      if (own === 0) continue;
      if (ledger.minute >= now - KEEP_INSTANCES_MINUTES && detailBytes <= this.budgetBytes / 2) break;
      const blocks = ledger.blocks.map((block) => block.withoutInstances());
      this.store(ledger, blocks);
      detailBytes -= own;
    }
    for (const ledger of all) {
      if (ledger.minute >= this.floor && this.bytes <= this.budgetBytes) break;
      this.floor = Math.max(this.floor, ledger.minute + 1);
      this.store(ledger, []);
    }
    this.merging ??= this.mergeOldest(now);
    if (this.merging.next().done) this.merging = undefined;
  }

  /** A minute takes less room as one block. A busy one would take seconds to merge, so each prune does one step. */
  private *mergeOldest(now: number): Work<void> {
    const isDue = (ledger: Ledger): boolean =>
      ledger.minute < now &&
      ledger.blocks.length > 1 &&
      detailBytesOf(ledger) === 0 &&
      !this.tooLargeToMerge.has(ledger);
    const ledger = this.all.find(isDue);
    const blocks = ledger?.blocks ?? [];
    const [first, ...rest] = blocks;
    if (!ledger || !first) return;
    const merged = yield* Block.merged(first, rest);
    if (!merged) this.tooLargeToMerge.add(ledger);
    // The ledger may have grown, or been dropped, in the meantime.
    else if (ledger.blocks === blocks) this.store(ledger, [merged]);
  }

  private store(ledger: Ledger, blocks: readonly Block[]): void {
    this.bytes += bytesOf(blocks) - bytesOf(ledger.blocks);
    ledger.blocks = blocks;
    if (blocks.length > 0) this.byKey.set(keyOf(ledger), ledger);
    else this.byKey.delete(keyOf(ledger));
  }
}

export function keyOf({ origin, minute }: Pick<Ledger, 'origin' | 'minute'>): string {
  return `${origin} ${minute}`;
}

function bytesOf(blocks: readonly Block[]): number {
  return blocks.reduce((sum, { bytes }) => sum + bytes, 0);
}

function detailBytesOf({ blocks }: Ledger): number {
  return bytesOf(blocks.filter(({ hasInstances }) => hasInstances));
}
