import { setImmediate } from 'node:timers/promises';
import type { Encoder, Frame } from '@rookery/protocol';
import type { Clock } from '../../registry/clock.js';
import { currentRecord, type Listed } from '../../registry/entry.js';
import type { ContentCoding, Segment } from './content-coding.js';

/** Long enough to compress well. Heartbeats get a turn after each short piece's worth of it. */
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
  readonly encodedAt: number;
}

export interface EncodedBody {
  readonly chunks: readonly Buffer[];
  readonly length: number;
}

/**
 * Encodes successive versions of one list. It keeps the encoded runs of the last version, and since
 * entries are immutable, a run whose entries are the same objects is still right, but for the times of
 * their heartbeats. For those, no piece is kept longer than `lifetimeMs`.
 */
export class PiecewiseEncoder {
  /** By first entry. */
  private readonly pieces = new Map<Listed | undefined, Piece>();
  private oldestEncodedAt = Infinity;

  constructor(
    private readonly encoder: Encoder,
    private readonly coding: ContentCoding,
    private readonly clock: Clock,
    private readonly lifetimeMs: number,
  ) {}

  /** Whether the last version holds a piece that is too old. */
  get hasExpired(): boolean {
    return this.oldestEncodedAt <= this.clock.monotonicMs() - this.lifetimeMs;
  }

  /** It is done with `entries` on returning, so that a long list dies young and does not fill the old generation. */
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

  /** In place, since a new map for each version would soon fill the old generation. */
  private keepOnly(pieces: readonly Piece[]): void {
    const kept = new Set(pieces);
    for (const [first, piece] of this.pieces) if (!kept.has(piece)) this.pieces.delete(first);
    for (const piece of pieces) this.pieces.set(piece.entries[0], piece);
    this.oldestEncodedAt = pieces.reduce((oldest, { encodedAt }) => Math.min(oldest, encodedAt), Infinity);
  }

  private unchangedAt(entries: readonly Listed[], start: number): Piece | undefined {
    const piece = this.pieces.get(entries[start]);
    if (!piece || piece.previousApp !== entries[start - 1]?.record.app) return undefined;
    // A tiny piece was the end of the list. Keeping it mid-list would splinter a list that grows.
    if (piece.entries.length < MIN_PIECE && start + piece.entries.length < entries.length) return undefined;
    return piece.entries.every((entry, offset) => entry === entries[start + offset]) ? piece : undefined;
  }

  /** Where reuse can resume. A gap too small to be a piece takes in the next one. */
  private endOfChanged(entries: readonly Listed[], start: number): number {
    let end = Math.min(start + MIN_PIECE, entries.length);
    while (end < entries.length && !this.unchangedAt(entries, end)) end++;
    return end;
  }

  /** Expired pieces in a row are encoded together, so that short ones become long again. */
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

/** Cuts a range into as few parts as are no longer than `longest`, all of about one length. */
function evenly(start: number, end: number, longest: number): [from: number, to: number][] {
  const count = Math.ceil((end - start) / longest);
  const cut = (index: number): number => start + Math.floor((index * (end - start)) / count);
  return Array.from({ length: count }, (_, index) => [cut(index), cut(index + 1)]);
}
