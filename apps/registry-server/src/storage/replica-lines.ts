// Replicas as lines of JSON. A block is `{"format":…,"clock":…,"savedAt":…,"check":…}`, a line for each replica, and
// `{"count":…}`. Format 1 is one block. In format 2 more may follow, and an instance's last line replaces its others.
import { crc32 } from 'node:zlib';
import { Fields, InvalidRecordError, MalformedBodyError, parseJson } from '@rookery/protocol';
import { encodeReplica, readStamp, readStoredReplica } from '../registry/replica-codec.js';
import type { Replica } from '../registry/replica.js';
import { checkHorizon, type Stamp } from '../registry/stamps.js';
import type { Anchor } from './clock-anchor.js';
import type { Content, Reading } from './synced-file.js';

export const ONE_BLOCK = 1;
export const APPENDABLE = 2;
export type Format = typeof ONE_BLOCK | typeof APPENDABLE;

/** JSON does not escape these characters, and newer versions of Node end a line at them. */
const LINE_SEPARATORS = /[\u2028\u2029]/g;
const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16)}`;

export interface Header {
  readonly clock: Stamp;
  /** The wall time at the moment of `clock`. It is absent if the header has no checksum to verify it by. */
  readonly savedAt: number | undefined;
}

export interface Stored extends Content {
  /** The last header that could be read. */
  readonly header: Header | undefined;
}

export function isEmpty({ registration, override, cancelledAt }: Replica): boolean {
  return !(registration ?? override ?? cancelledAt);
}

export function* blockLines(format: Format, anchor: Anchor, replicas: Iterable<Replica>): Generator<string> {
  yield `${JSON.stringify({ format, ...anchor, check: checksumOf(anchor) })}\n`;
  let count = 0;
  for (const replica of replicas) {
    yield `${encodeReplica(replica).replace(LINE_SEPARATORS, escaped)}\n`;
    count += 1;
  }
  yield `${JSON.stringify({ count })}\n`;
}

/**
 * Hands each replica to `take` as it is read, with the header above it. A bad line is skipped, and does not affect the
 * others. Any part of a file is safe to merge, since each replica carries its stamps.
 */
export async function readLines(
  lines: AsyncIterable<string>,
  take: (replica: Replica, header: Header | undefined) => void,
): Promise<Reading<Stored>> {
  const wallMs = Date.now();
  let header: Header | undefined;
  let [isCut, endsBadly] = [true, false];
  let [badLines, lostRecords, inBlock] = [0, 0, 0];
  for await (const line of lines) {
    endsBadly = false;
    try {
      const value = parseJson(line.trim() || '{}');
      const fields = Fields.of(value, 'a line');
      const [format, count] = [fields.int('format'), fields.int('count')];
      if (!header && format !== undefined && format > APPENDABLE) return { kind: 'newer', format };
      if (format !== undefined) {
        inBlock = 0;
        header = readHeader(fields, wallMs);
      } else if (count === undefined) {
        take(readStoredReplica(value, wallMs), header);
        inBlock += 1;
      } else {
        lostRecords += Math.max(0, count - inBlock);
        [isCut, inBlock] = [false, 0];
      }
    } catch (error) {
      if (!(error instanceof MalformedBodyError || error instanceof InvalidRecordError)) throw error;
      badLines += 1;
      endsBadly = true;
    }
  }
  // Half a line at the end is an append that a crash interrupted. It was never acknowledged, so it is not damage.
  if (endsBadly && !isCut) badLines -= 1;
  // A missing header counts as a bad line.
  const damage = { badLines: Math.max(badLines, header ? 0 : 1), lostRecords };
  return { kind: 'read', header, isCut, damage };
}

/** The times have a checksum, because a wrong digit would still parse, and would move the whole cluster's clock. */
function readHeader(fields: Fields, wallMs: number): Header {
  const [clock, savedAt, check] = [readStamp(fields, 'clock'), fields.long('savedAt'), fields.long('check')];
  checkHorizon(clock, wallMs);
  if (check === undefined) return { clock, savedAt: undefined };
  if (check !== checksumOf({ clock, savedAt })) throw fields.wrong('check', "the times' checksum");
  return { clock, savedAt };
}

function checksumOf({ clock, savedAt }: Header): number {
  return crc32(`${clock} ${savedAt}`);
}
