import { DATA_AT, POINTER, POINTER_RANGE } from './records.js';

/** Compresses the targets in one reply, by replacing a name's ending with a pointer to an earlier copy of it. */
export class TargetCompressor {
  private readonly endings = new Map<string, number>();

  /** `record` ends with its target, which begins at `targetAt`. `offset` is where the record will go in the reply. */
  compress(record: Buffer, targetAt: number, offset: number): Buffer {
    for (let at = targetAt, length; (length = record.readUInt8(at)) > 0; at += length + 1) {
      const ending = record.toString('latin1', at);
      const earlier = this.endings.get(ending);
      if (earlier !== undefined) return endedByPointer(record, at, earlier);
      if (offset + at < POINTER_RANGE) this.endings.set(ending, offset + at);
    }
    return record;
  }
}

function endedByPointer(record: Buffer, at: number, offset: number): Buffer {
  const shorter = Buffer.from(record.subarray(0, at + 2));
  shorter.writeUInt16BE(POINTER | offset, at);
  shorter.writeUInt16BE(shorter.length - DATA_AT, DATA_AT - 2);
  return shorter;
}
