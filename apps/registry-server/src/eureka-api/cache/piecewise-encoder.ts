import type { Encoder, Frame } from '@rookery/protocol';
import { currentRecord, type Listed } from '../../registry/entry.js';
import type { ContentCoding, Segment } from './content-coding.js';

/** Long enough to compress well, short enough that encoding one does not delay a heartbeat. */
const LONG_PIECE = 128;
/**
 * In a large list, scattered changes would have most of a core encoding long pieces again. So what has changed
 * there is cut into short ones, though they compress to a third more.
 */
const SHORT_PIECE = 32;
const LARGE_LIST = 16_000;
const MIN_PIECE = SHORT_PIECE / 2;

interface Run {
  readonly entries: readonly Listed[];
  /** A member's text depends on whether it opens an app. */
  readonly previousApp: string | undefined;
}

interface Piece extends Run {
  readonly segment: Segment;
}

export interface EncodedBody {
  readonly chunks: readonly Buffer[];
  readonly length: number;
}

/**
 * Encodes successive versions of one list. It keeps the encoded runs of the last version, and since
 * entries are immutable, a run whose entries are the same objects is still right.
 */
export class PiecewiseEncoder {
  /** By first entry. */
  private pieces = new Map<Listed | undefined, Piece>();

  constructor(
    private readonly encoder: Encoder,
    private readonly coding: ContentCoding,
  ) {}

  /** It is done with `entries` on returning, so that a long list dies young and does not fill the old generation. */
  encode(frame: Frame, entries: readonly Listed[]): Promise<EncodedBody> {
    return this.assemble(frame, this.plan(entries));
  }

  private plan(entries: readonly Listed[]): (Piece | Run)[] {
    const longest = this.pieces.size > 0 && entries.length >= LARGE_LIST ? SHORT_PIECE : LONG_PIECE;
    const plan: (Piece | Run)[] = [];
    for (let start = 0; start < entries.length;) {
      const kept = this.reusableAt(entries, start);
      const end = kept ? start + kept.entries.length : this.endOfGap(entries, start);
      if (kept) plan.push(kept);
      else
        for (const [from, to] of evenly(start, end, longest))
          plan.push({ entries: entries.slice(from, to), previousApp: entries[from - 1]?.record.app });
      start = end;
    }
    return plan;
  }

  private async assemble(frame: Frame, plan: readonly (Piece | Run)[]): Promise<EncodedBody> {
    const pieces: Piece[] = [];
    for (const run of plan) pieces.push('segment' in run ? run : await this.encodeRun(run));
    this.pieces = new Map(pieces.map((piece) => [piece.entries[0], piece]));

    const segments = pieces.map(({ segment }) => segment);
    const chunks = this.coding.join(frame.open, segments, frame.close);
    return { chunks, length: chunks.reduce((sum, chunk) => sum + chunk.length, 0) };
  }

  private reusableAt(entries: readonly Listed[], start: number): Piece | undefined {
    const piece = this.pieces.get(entries[start]);
    if (!piece || piece.previousApp !== entries[start - 1]?.record.app) return undefined;
    // A tiny piece was the end of the list. Keeping it mid-list would splinter a list that grows.
    if (piece.entries.length < MIN_PIECE && start + piece.entries.length < entries.length) return undefined;
    return piece.entries.every((entry, offset) => entry === entries[start + offset]) ? piece : undefined;
  }

  /** Where reuse can resume. A gap too small to be a piece takes in the next one. */
  private endOfGap(entries: readonly Listed[], start: number): number {
    let end = Math.min(start + MIN_PIECE, entries.length);
    while (end < entries.length && !this.reusableAt(entries, end)) end++;
    return end;
  }

  private async encodeRun({ entries, previousApp }: Run): Promise<Piece> {
    const members = entries.map((entry, index) =>
      this.encoder.member(currentRecord(entry), entries[index - 1]?.record.app ?? previousApp),
    );
    return { entries, previousApp, segment: await this.coding.code(members.join('')) };
  }
}

/** Cuts a range into as few parts as are no longer than `longest`, all of about one length. */
function evenly(start: number, end: number, longest: number): [from: number, to: number][] {
  const count = Math.ceil((end - start) / longest);
  const cut = (index: number): number => start + Math.floor((index * (end - start)) / count);
  return Array.from({ length: count }, (_, index) => [cut(index), cut(index + 1)]);
}
