import { setImmediate } from 'node:timers/promises';
import type { Encoder, Frame } from '@rookery/protocol';
import type { Clock } from '../../registry/clock.js';
import { currentRecord, type Listed } from '../../registry/entry.js';
import type { ContentCoding, Segment } from './content-coding.js';

/** This many entries compress well. While they are encoded, the event loop gets a turn after each `SHORT_PIECE`. */
const LONG_PIECE = 128;
/**
 * In a large list, scattered changes would keep most of a core busy encoding long pieces again. So the changed parts of
 * such a list are cut into short pieces, although those take a third more bytes once compressed.
 */
const SHORT_PIECE = 32;
const LARGE_LIST = 16_000;
const MIN_PIECE = SHORT_PIECE / 2;

interface Run {
  readonly entries: readonly Listed[];
  /** The app of the entry before the run. An entry's text depends on whether it is the first of its app. */
  readonly previousApp: string | undefined;
}

interface Piece extends Run {
  readonly segment: Segment;
  readonly encodedAt: number;
}

export interface EncodedBody {
  readonly chunks: readonly Buffer[];
  readonly length: number;
}

/**
 * Encodes successive versions of one list, and reuses the encoded pieces of the last version. Entries are immutable, so
 * a piece whose entries are the same objects is still correct, except for the times of their heartbeats. To bound the
 * age of those times, no piece is kept longer than `lifetimeMs`.
 */
export class PiecewiseEncoder {
  /** The pieces of the last version, by their first entry. */
  private readonly pieces = new Map<Listed | undefined, Piece>();
  private oldestEncodedAt = Infinity;

  constructor(
    private readonly encoder: Encoder,
    private readonly coding: ContentCoding,
    private readonly clock: Clock,
    private readonly lifetimeMs: number,
  ) {}

  /** Whether the last version has a piece that is older than `lifetimeMs`. */
  get hasExpired(): boolean {
    return this.oldestEncodedAt <= this.clock.monotonicMs() - this.lifetimeMs;
  }

  /** No reference to `entries` outlives the call, so a long list dies young and stays out of the old generation. */
  encode(frame: Frame, entries: readonly Listed[]): Promise<EncodedBody> {
    return this.assemble(frame, this.plan(entries));
  }

  private plan(entries: readonly Listed[]): (Piece | Run)[] {
    const expiredAt = this.clock.monotonicMs() - this.lifetimeMs;
    const forChanges = this.pieces.size > 0 && entries.length >= LARGE_LIST ? SHORT_PIECE : LONG_PIECE;
    const plan: (Piece | Run)[] = [];
    for (let start = 0; start < entries.length;) {
      const known = this.unchangedAt(entries, start);
      if (known && known.encodedAt > expiredAt) {
        plan.push(known);
        start += known.entries.length;
        continue;
      }
      const end = known ? this.endOfExpired(entries, start, expiredAt) : this.endOfChanged(entries, start);
      for (const [from, to] of evenly(start, end, known ? LONG_PIECE : forChanges))
        plan.push({ entries: entries.slice(from, to), previousApp: entries[from - 1]?.record.app });
      start = end;
    }
    return plan;
  }

  private async assemble(frame: Frame, plan: readonly (Piece | Run)[]): Promise<EncodedBody> {
    const pieces: Piece[] = [];
    for (const run of plan) pieces.push('segment' in run ? run : await this.encodeRun(run));
    this.keepOnly(pieces);

    const segments = pieces.map(({ segment }) => segment);
    const chunks = this.coding.join(frame.open, segments, frame.close);
    return { chunks, length: chunks.reduce((sum, chunk) => sum + chunk.length, 0) };
  }

  /** The map is updated in place, since a new map for each version would soon fill the old generation. */
  private keepOnly(pieces: readonly Piece[]): void {
    const kept = new Set(pieces);
    for (const [first, piece] of this.pieces) if (!kept.has(piece)) this.pieces.delete(first);
    for (const piece of pieces) this.pieces.set(piece.entries[0], piece);
    this.oldestEncodedAt = pieces.reduce((oldest, { encodedAt }) => Math.min(oldest, encodedAt), Infinity);
  }

  private unchangedAt(entries: readonly Listed[], start: number): Piece | undefined {
    const piece = this.pieces.get(entries[start]);
    if (!piece || piece.previousApp !== entries[start - 1]?.record.app) return undefined;
    // A tiny piece was once the end of the list. Keeping it in the middle would fragment a list that grows.
    if (piece.entries.length < MIN_PIECE && start + piece.entries.length < entries.length) return undefined;
    return piece.entries.every((entry, offset) => entry === entries[start + offset]) ? piece : undefined;
  }

  /** Returns the index at which reuse can resume. A gap that is too small to be a piece absorbs the next piece. */
  private endOfChanged(entries: readonly Listed[], start: number): number {
    let end = Math.min(start + MIN_PIECE, entries.length);
    while (end < entries.length && !this.unchangedAt(entries, end)) end++;
    return end;
  }

  /** Consecutive expired pieces are encoded together, so that short pieces become long again. */
  private endOfExpired(entries: readonly Listed[], start: number, expiredAt: number): number {
    let end = start;
    for (;;) {
      const piece = this.unchangedAt(entries, end);
      if (!piece || piece.encodedAt > expiredAt) return end;
      end += piece.entries.length;
    }
  }

  private async encodeRun({ entries, previousApp }: Run): Promise<Piece> {
    const members: string[] = [];
    for (const [index, entry] of entries.entries()) {
      if (index > 0 && index % SHORT_PIECE === 0) await setImmediate();
      members.push(this.encoder.member(currentRecord(entry), entries[index - 1]?.record.app ?? previousApp));
    }
    return {
      entries,
      previousApp,
      encodedAt: this.clock.monotonicMs(),
      segment: await this.coding.code(members.join('')),
    };
  }
}

/** Cuts a range into the fewest parts that are no longer than `longest`, all of about the same length. */
function evenly(start: number, end: number, longest: number): [from: number, to: number][] {
  const count = Math.ceil((end - start) / longest);
  const cut = (index: number): number => start + Math.floor((index * (end - start)) / count);
  return Array.from({ length: count }, (_, index) => [cut(index), cut(index + 1)]);
}
