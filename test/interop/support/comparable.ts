// Turns a reply into a value that two servers must agree on. It removes clock values and the order of
// unordered lists, and nothing else: types, names, attributes and the order of XML fields all remain.
import { SaxesParser } from 'saxes';
import type { WireReply } from '../../support/wire.js';

/** The tests' own timestamps are small, so that they are compared. */
const CLOCK_VALUE = /^\d{13}$/;
const UNORDERED_XML = new Set(['applications', 'application', 'metadata']);

const byJson = (left: unknown, right: unknown) => JSON.stringify(left).localeCompare(JSON.stringify(right));

function scalar(name: string, value: unknown) {
  return name.endsWith('Timestamp') && CLOCK_VALUE.test(String(value)) ? `<clock as ${typeof value}>` : value;
}

function jsonValue(name: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => jsonValue(name, item)).sort(byJson);
  if (typeof value !== 'object' || value === null) return scalar(name, value);
  const entries = Object.entries(value).sort(([left], [right]) => left.localeCompare(right));
  return Object.fromEntries(entries.map(([key, child]) => [key, jsonValue(key, child)]));
}

function xmlValue(xml: string): unknown {
  const open = [{ tag: '', name: '', text: '', children: [] as unknown[] }];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name, attributes }) => {
    const tag = [name, ...Object.entries(attributes).map((pair) => pair.join('='))].join(' ');
    open.push({ tag, name, text: '', children: [] });
  });
  parser.on('text', (text) => (open.at(-1)!.text += text));
  parser.on('closetag', () => {
    const { tag, name, text, children } = open.pop()!;
    if (UNORDERED_XML.has(name)) children.sort(byJson);
    open.at(-1)!.children.push({ [tag]: children.length > 0 ? children : scalar(name, text) });
  });
  parser.write(xml).close();
  return open[0]!.children[0];
}

export function comparable({ status, headers, text }: WireReply) {
  const body = text.startsWith('{')
    ? jsonValue('', JSON.parse(text))
    : text.startsWith('<')
      ? xmlValue(text)
      : text;
  return { status, type: headers['content-type'], encoding: headers['content-encoding'], body };
}
