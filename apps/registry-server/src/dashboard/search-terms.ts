// The language of a search for instances. No index is kept, as it would slow each write even with no page open.
import { type InstanceRecord, zoneOf } from '@rookery/protocol';
import type { LostService } from '../outages/outage-views.js';
import { endpointOf, findAddress, findEndpoint } from './addresses.js';

/** One part of a search. It returns the text in the record that it matches, or `undefined` if there is none. */
export type Term = (record: InstanceRecord) => string | undefined;

/** Takes a text in any letter case. */
type Test = (text: string) => boolean;

/** A term ends at a space outside quotes. A quote that is still open runs to the end, as it does while one types. */
const TERM = /(?:"[^"]*"?|[^\s"])+/g;
/** An `=` in the path or the query of a URL does not make a pair. */
const PAIR = /^(?![^=]*(?:\?|:\d*\/))[^=]+=/;

/** An instance matches a search if it matches every term. */
export function termsOf(search: string): Term[] {
  return writtenTermsOf(search).map(termOf);
}

/** Like `termsOf`, but for a lost service, of which only its name and its last instance's id are known. */
export function lossTermsOf(search: string): ((loss: LostService) => boolean)[] {
  return writtenTermsOf(search).map((written) => {
    const text = written.replaceAll('"', '');
    const endpoint = endpointOf(text);
    const service = endpoint?.mayBeService && /[:/]/.test(text) ? endpoint.host : undefined;
    return ({ app, instanceId }) =>
      app.toLowerCase() === service || [app, instanceId].some((name) => name.toLowerCase().includes(text));
  });
}

/** Returns the distinct texts in the records that the terms match. */
export function matchesIn(records: readonly InstanceRecord[], terms: readonly Term[]): string[] {
  return [...new Set(terms.flatMap((term) => records.flatMap((record) => term(record) ?? [])))];
}

function writtenTermsOf(search: string): string[] {
  // Phones type curly quotes.
  const written = search.toLowerCase().replaceAll(/[“”]/g, '"').match(TERM) ?? [];
  return written.filter((term) => /[^"]/.test(term));
}

function termOf(written: string): Term {
  const text = written.replaceAll('"', '');
  const equals: Test = (other) => other.toLowerCase() === text;

  if (PAIR.test(text)) {
    const start = written.endsWith('*') ? text.slice(0, -1) : text;
    const isPrefix = written.endsWith('*') || written.indexOf('=') === written.length - 1;
    const test: Test = isPrefix ? (pair) => pair.toLowerCase().startsWith(start) : equals;
    return (record) =>
      findPair(record, (key, value) => test(`${key}=${value}`)) ?? [record.instanceId].find(equals);
  }

  const isUrl = text.includes('://');
  const test: Test = isUrl ? equals : (other) => other.toLowerCase().includes(text);
  const endpoint = /[:/]/.test(text) ? endpointOf(text) : undefined;
  return (record) => (endpoint && findEndpoint(record, endpoint)) ?? findText(record, test);
}

function findText(record: InstanceRecord, test: Test): string | undefined {
  const { app, instanceId, vipAddress = '', secureVipAddress = '' } = record;
  return (
    [app, instanceId, vipAddress, secureVipAddress].find(test) ??
    findAddress(record, test) ??
    findPair(record, (key, value) => test(value) || test(key))
  );
}

/** The zone counts as a pair, even if it comes from the data centre's details and not from the metadata. */
function findPair(record: InstanceRecord, test: (key: string, value: string) => boolean): string | undefined {
  const { metadata } = record;
  for (const key of Object.keys(metadata)) {
    const value = metadata[key] ?? '';
    if (test(key, value)) return `${key}=${value}`;
  }
  const zone = zoneOf(record);
  return zone !== undefined && test('zone', zone) ? `zone=${zone}` : undefined;
}
