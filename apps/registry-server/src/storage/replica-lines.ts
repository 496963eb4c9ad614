// Replicas as lines of JSON. A block is `{"format":…,"clock":…,"savedAt":…}`, a line for each replica, and
// `{"count":…}`. Format 1 is one block. In format 2 more may follow, and an instance's last line replaces its others.
import { Fields, InvalidRecordError, MalformedBodyError, parseJson } from '@rookery/protocol';
import { keyText } from '../registry/entry.js';
import { encodeReplica, readReplica, readStamp } from '../registry/replica-codec.js';
import type { Replica } from '../registry/replica.js';
import type { Stamp } from '../registry/stamps.js';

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

export interface Stored extends Header {
  readonly replicas: readonly Replica[];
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

/** A bad line costs only itself. Throws if the first line is bad, or no block is finished. */
export async function readLines(lines: AsyncIterable<string>, modifiedAtMs: number): Promise<LinesReading> {
  const replicas = new Map<string, Replica>();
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
      if (!header || format !== undefined) {
        header = { clock: readStamp(fields, 'clock'), savedAt: fields.long('savedAt') ?? modifiedAtMs };
      } else if (fields.int('count') === undefined) {
        const replica = readReplica(value);
        if (isEmpty(replica)) replicas.delete(keyText(replica));
        else replicas.set(keyText(replica), replica);
      } else {
        badLines = badSoFar;
      }
    } catch (error) {
      if (!header || !isDamage(error)) throw error;
      badSoFar += 1;
    }
  }
  if (!header || badLines === undefined) throw new MalformedBodyError('it ends too soon');
  return { kind: 'read', stored: { ...header, replicas: [...replicas.values()] }, badLines };
}

export function isDamage(error: unknown): error is Error {
  return error instanceof MalformedBodyError || error instanceof InvalidRecordError;
}
