import { messageOf, quote } from '@rookery/support';
import type { InstanceRecord, Listing } from '../model/instance-record.js';
import { InvalidRecordError, MalformedBodyError, TooDeepError } from './errors.js';
import { Fields } from './fields.js';
import { type ReadContext, readInstance } from './read-instance.js';
import { parseXml } from './xml-parser.js';

export type Format = 'json' | 'xml';

export interface DecodedRecords {
  readonly instances: readonly InstanceRecord[];
  /** One line for each record that was left out because it could not be read. */
  readonly skipped: readonly string[];
}

export interface DecodedListing extends Listing, DecodedRecords {
  /** The node that sent the listing says that it may lack instances. */
  readonly isPartial?: boolean;
}

/** Reads an `instance` document. Throws `MalformedBodyError` or `InvalidRecordError`. */
export function decodeInstance(
  body: string,
  format: Format,
  context: ReadContext & { readonly maxNesting?: number },
): InstanceRecord {
  return readInstance(Fields.root(parse(body, format, context.maxNesting), 'instance'), context);
}

/** Reads an `applications` document. */
export function decodeListing(body: string, format: Format): DecodedListing {
  return readListing(parse(body, format));
}

// A client reads only JSON. These two functions keep the XML parser out of its bundle.

export function decodeJsonInstance(body: string): InstanceRecord {
  return readInstance(Fields.root(parseJson(body), 'instance'), { now: 0 });
}

export function decodeJsonListing(body: string): DecodedListing {
  return readListing(parseJson(body));
}

function readListing(document: unknown): DecodedListing {
  const root = Fields.root(document, 'applications');
  const applications = root.list('application').map((value) => {
    const application = Fields.of(value, 'application');
    return readRecords(quote(application.text('name') ?? ''), application.list('instance'));
  });
  return {
    version: root.long('versions__delta') ?? -1,
    hash: root.text('apps__hashcode') ?? '',
    instances: applications.flatMap(({ instances }) => instances),
    skipped: applications.flatMap(({ skipped }) => skipped),
  };
}

/** Skips each record that cannot be read, and keeps the others. `owner` names their service in the report. */
export function readRecords(owner: string, values: readonly unknown[]): DecodedRecords {
  const instances: InstanceRecord[] = [];
  const skipped: string[] = [];
  for (const value of values) {
    try {
      instances.push(readInstance(Fields.of(value, 'instance'), { now: 0 }));
    } catch (error) {
      if (!(error instanceof MalformedBodyError || error instanceof InvalidRecordError)) throw error;
      skipped.push(`an instance of ${owner}: ${error.message}`);
    }
  }
  return { instances, skipped };
}

export function parseJson(body: string, maxNesting: number = Infinity): unknown {
  if (maxNesting < Infinity) assertShallow(body, maxNesting);
  try {
    return JSON.parse(body);
  } catch (error) {
    throw new MalformedBodyError(`invalid JSON: ${messageOf(error)}`);
  }
}

function parse(body: string, format: Format, maxNesting: number = Infinity): unknown {
  return format === 'xml' ? parseXml(body, maxNesting) : parseJson(body, maxNesting);
}

/** This runs before parsing, since each level of nesting costs far more memory than its one byte. */
function assertShallow(json: string, maxNesting: number): void {
  // A usual record has fewer brackets in all than the limit, and counting them is far quicker than the walk.
  if (countOf('{', json) + countOf('[', json) <= maxNesting) return;
  let depth = 0;
  let isInString = false;
  for (let index = 0; index < json.length; index++) {
    const character = json[index];
    if (character === '"') isInString = !isInString;
    else if (isInString) index += character === '\\' ? 1 : 0;
    else if (character === '}' || character === ']') depth -= 1;
    else if ((character === '{' || character === '[') && ++depth > maxNesting) throw new TooDeepError();
  }
}

function countOf(character: string, text: string): number {
  let count = 0;
  for (let index = text.indexOf(character); index >= 0; index = text.indexOf(character, index + 1)) count++;
  return count;
}
