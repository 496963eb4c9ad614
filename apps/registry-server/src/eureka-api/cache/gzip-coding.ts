// Builds one gzip stream from separately compressed parts, so that a change recompresses only one part.
// A part that ends in a sync flush ends on a byte boundary, and deflate lets any block follow it.
// (Concatenated gzip members would be simpler, but Java's decoder may stop after the first.)
import { promisify } from 'node:util';
import { constants, crc32, deflateRaw } from 'node:zlib';
import type { ContentCoding, Segment } from './content-coding.js';
import { appendCrc, crcShift } from './crc-algebra.js';

const HEADER = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff]);
const deflate = promisify(deflateRaw);

interface DeflatedSegment extends Segment {
  readonly plainLength: number;
  readonly crc: number;
  readonly shift: number;
}

export const gzipCoding: ContentCoding<DeflatedSegment> = {
  async code(text: string): Promise<DeflatedSegment> {
    const plain = Buffer.from(text);
    const deflated = await deflate(plain, { finishFlush: constants.Z_SYNC_FLUSH });
    // The bytes are copied, because zlib's result is a view that would keep its whole 16 KB work buffer alive.
    const bytes = Buffer.allocUnsafeSlow(deflated.length).fill(deflated);
    return { bytes, plainLength: plain.length, crc: crc32(plain), shift: crcShift(plain.length) };
  },

  join(open: string, parts: readonly DeflatedSegment[], close: string): Buffer[] {
    const first = Buffer.from(open);
    const last = Buffer.from(close);
    let crc = crc32(first);
    let plainLength = first.length + last.length;
    for (const part of parts) {
      crc = appendCrc(crc, part.crc, part.shift);
      plainLength += part.plainLength;
    }
    const trailer = Buffer.alloc(8);
    trailer.writeUInt32LE(crc32(last, crc), 0);
    trailer.writeUInt32LE(plainLength % 2 ** 32, 4);

    return [
      Buffer.concat([HEADER, storedBlockHeader(first, false), first]),
      ...parts.map(({ bytes }) => bytes),
      Buffer.concat([storedBlockHeader(last, true), last, trailer]),
    ];
  },
};

/** Returns the header of a deflate block that holds `plain` uncompressed (RFC 1951, section 3.2.4). */
function storedBlockHeader(plain: Buffer, isFinal: boolean): Buffer {
  const header = Buffer.alloc(5);
  header.writeUInt8(isFinal ? 1 : 0, 0);
  header.writeUInt16LE(plain.length, 1);
  header.writeUInt16LE(plain.length ^ 0xffff, 3);
  return header;
}
