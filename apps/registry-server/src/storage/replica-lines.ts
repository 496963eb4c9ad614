// Replicas as lines of JSON. A block is `{"format":…,"clock":…,"savedAt":…}`, a line for each replica, and
// `{"count":…}`. Format 1 is one block. In format 2 more may follow, and an instance's last line replaces its others.
import { Fields, InvalidRecordError, MalformedBodyError, parseJson } from '@rookery/protocol';
import { keyText } from '../registry/entry.js';
import { encodeReplica, readStamp, readStoredReplica } from '../registry/replica-codec.js';
import type { Replica } from '../registry/replica.js';
import { checkHorizon, type Stamp } from '../registry/stamps.js';

export const ONE_BLOCK = 1;
export const APPENDABLE = 2;
export type Format = typeof ONE_BLOCK | typeof APPENDABLE;

/** JSON leaves these raw, and newer versions of Node end a line at them. */
const LINE_SEPARATORS = /[\u2028\u2029]/g;
const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16)}`;

interface Header {
  readonly clock: Stamp;
  /** The wall clock at the moment of `clock`. */
  readonly savedAt: number;
}

export interface Stored {
  /** The last that could be read. */
  readonly header: Header | undefined;
  readonly replicas: readonly Replica[];
  /** No block is finished, so there is no telling how much is missing. */
  readonly isCut: boolean;
}

export type LinesReading =
  | { readonly kind: 'newer'; readonly format: number }
  | { readonly kind: 'read'; readonly stored: Stored; readonly badLines: number };

export function isEmpty({ registration, override, cancelledAt }: Replica): boolean {
  return !(registration ?? override ?? cancelledAt);
}

export function* blockLines(format: Format, clock: Stamp, replicas: Iterable<Replica>): Generator<string> {
  yield `${JSON.stringify({ format, clock, savedAt: Date.now() })}\n`;
  let count = 0;
  for (const replica of replicas) {
    yield `${encodeReplica(replica).replace(LINE_SEPARATORS, escaped)}\n`;
    count += 1;
  }
  yield `${JSON.stringify({ count })}\n`;
}

/** A bad line costs only itself. Any part of a file is safe to merge, since each replica carries its stamps. */
export async function readLines(lines: AsyncIterable<string>, modifiedAtMs: number): Promise<LinesReading> {
  const replicas = new Map<string, Replica>();
  const wallMs = Date.now();
  let header: Header | undefined;
  let badSoFar = 0;
  // Only those before a count. What follows the last was being appended at a crash, and was promised to nobody.
  let badLines: number | undefined;
  for await (const line of lines) {
    try {
      const value = parseJson(line.trim() || '{}');
      const fields = Fields.of(value, 'a line');
      const format = fields.int('format');
      if (!header && format !== undefined && format > APPENDABLE) return { kind: 'newer', format };
      if (format !== undefined) {
        const clock = readStamp(fields, 'clock');
        checkHorizon(clock, wallMs);
        header = { clock, savedAt: fields.long('savedAt') ?? modifiedAtMs };
      } else if (fields.int('count') === undefined) {
        const replica = readStoredReplica(value, wallMs);
        if (isEmpty(replica)) replicas.delete(keyText(replica));
        else replicas.set(keyText(replica), replica);
      } else {
        // A header that is missing altogether counts as one too.
        badLines = Math.max(badSoFar, header ? 0 : 1);
      }
    } catch (error) {
      if (!(error instanceof MalformedBodyError || error instanceof InvalidRecordError)) throw error;
      badSoFar += 1;
    }
  }
  const stored = { header, replicas: [...replicas.values()], isCut: badLines === undefined };
  return { kind: 'read', stored, badLines: badLines ?? badSoFar };
}
