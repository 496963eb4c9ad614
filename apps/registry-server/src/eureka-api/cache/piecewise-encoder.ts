import type { Encoder, Frame } from '@rookery/protocol';
import { currentRecord, type Listed } from '../../registry/entry.js';
import type { ContentCoding, Segment } from './content-coding.js';

/** Long enough to compress well, short enough that encoding one does not delay a heartbeat. */
const MIN_PIECE = 32;
const MAX_PIECE = 128;

interface Piece {
  readonly entries: readonly Listed[];
  /** A member's text depends on whether it opens an app. */
  readonly previousApp: string | undefined;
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

  async encode(frame: Frame, entries: readonly Listed[]): Promise<EncodedBody> {
    const pieces = new Map<Listed | undefined, Piece>();
    const segments: Segment[] = [];
    for (let start = 0; start < entries.length;) {
      const piece = this.reusableAt(entries, start) ?? (await this.encodeFrom(entries, start));
      pieces.set(entries[start], piece);
      segments.push(piece.segment);
      start += piece.entries.length;
    }
    this.pieces = pieces;

    const chunks = this.coding.join(frame.open, segments, frame.close);
    return { chunks, length: chunks.reduce((sum, chunk) => sum + chunk.length, 0) };
  }

  private reusableAt(entries: readonly Listed[], start: number): Piece | undefined {
    const piece = this.pieces.get(entries[start]);
    if (!piece || piece.previousApp !== entries[start - 1]?.record.app) return undefined;
    // A short piece was the end of the list. Keeping it mid-list would splinter a list that grows.
    if (piece.entries.length < MIN_PIECE && start + piece.entries.length < entries.length) return undefined;
    return piece.entries.every((entry, offset) => entry === entries[start + offset]) ? piece : undefined;
  }

  /** Encodes up to where an old piece begins, so that reuse can resume there. */
  private async encodeFrom(entries: readonly Listed[], start: number): Promise<Piece> {
    const limit = Math.min(start + MAX_PIECE, entries.length);
    let end = Math.min(start + MIN_PIECE, limit);
    while (end < limit && !this.pieces.has(entries[end])) end++;

    const run = entries.slice(start, end);
    const members = run.map((entry, offset) =>
      this.encoder.member(currentRecord(entry), entries[start + offset - 1]?.record.app),
    );
    const segment = await this.coding.code(members.join(''));
    return { entries: run, previousApp: entries[start - 1]?.record.app, segment };
  }
}
