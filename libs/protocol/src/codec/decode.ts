import { messageOf, quote } from '@rookery/support';
import type { InstanceRecord, Listing } from '../model/instance-record.js';
import { InvalidRecordError, MalformedBodyError } from './errors.js';
import { Fields } from './fields.js';
import { type ReadContext, readInstance } from './read-instance.js';
import { parseXml } from './xml-parser.js';

export type Format = 'json' | 'xml';

export interface DecodedListing extends Listing {
  /** One line for each record that was left out because it could not be read. */
  readonly skipped: readonly string[];
}

/** Reads an `instance` document. Throws `MalformedBodyError` or `InvalidRecordError`. */
export function decodeInstance(body: string, format: Format, context: ReadContext): InstanceRecord {
  return readInstance(Fields.root(parse(body, format), 'instance'), context);
}

/** Reads an `applications` document. A record that cannot be read costs only itself. */
export function decodeListing(body: string, format: Format): DecodedListing {
  const root = Fields.root(parse(body, format), 'applications');
  const instances: InstanceRecord[] = [];
  const skipped: string[] = [];

  for (const value of root.list('application')) {
    const application = Fields.of(value, 'application');
    for (const instance of application.list('instance')) {
      try {
        instances.push(readInstance(Fields.of(instance, 'instance'), { now: 0 }));
      } catch (error) {
        if (!(error instanceof MalformedBodyError || error instanceof InvalidRecordError)) throw error;
        skipped.push(`an instance of ${quote(application.text('name') ?? '')}: ${error.message}`);
      }
    }
  }
  return {
    version: root.long('versions__delta') ?? -1,
    hash: root.text('apps__hashcode') ?? '',
    instances,
    skipped,
  };
}

function parse(body: string, format: Format): unknown {
  if (format === 'xml') return parseXml(body);
  try {
    return JSON.parse(body);
  } catch (error) {
    throw new MalformedBodyError(`invalid JSON: ${messageOf(error)}`);
  }
}
