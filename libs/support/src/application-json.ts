import type { Written } from './placeholders.js';
import { isPlainObject } from './shapes.js';

/** The setting, usually the variable `SPRING_APPLICATION_JSON`, that holds other settings. */
export const APPLICATION_JSON: string = 'spring.application.json';

/** This also bounds the depth, and the memory that a long name costs when each item under it repeats the name. */
const MAX_NAME_LENGTH = 1000;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

export interface JsonSetting extends Written {
  /** A `null` in the JSON has an empty `value`. */
  readonly isNull: boolean;
}

/**
 * Flattens a JSON object to dotted names and text, as Spring does. An item of a list has its index in its name.
 * The message of an error completes a sentence about the text, and repeats none of it, as it may hold a password.
 */
export function flattenJson(text: string): JsonSetting[] {
  const root = parse(text.replace(/^\uFEFF/, ''));
  if (!isPlainObject(root)) throw new Error('must be a JSON object, such as {"server":{"port":8080}}');
  return Object.entries(root).flatMap(([name, value]) => flatten(name, value));
}

function flatten(key: string, value: unknown): JsonSetting[] {
  if (key.length > MAX_NAME_LENGTH)
    throw new Error(`has a name of over ${MAX_NAME_LENGTH} characters, with those that it is nested in`);
  if (typeof value === 'string' || typeof value === 'boolean')
    return [{ key, value: String(value), isNull: false }];
  const children = Object.entries(value ?? {});
  if (children.length === 0) return [{ key, value: '', isNull: value === null }];
  return children.flatMap(([name, child]) => {
    if (Array.isArray(value)) return flatten(`${key}[${name}]`, child);
    return flatten(name.startsWith('[') ? key + name : `${key}.${name}`, child);
  });
}

/** Numbers become text before they are parsed, which would drop the digits of a long id or the `.0` of a version. */
function parse(text: string): unknown {
  try {
    JSON.parse(text);
  } catch (error) {
    const [, offset] = / JSON at position (\d+)(?: \(line \d+ column \d+\))?$/.exec(String(error)) ?? [];
    // oxlint-disable-next-line preserve-caught-error -- The parser's own message quotes the text.
    throw new Error(`is not valid JSON${offset ? ` at character ${Number(offset) + 1}` : ''}`);
  }
  return JSON.parse(
    text.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : `"${asJavaPrints(token)}"`)),
  );
}

function asJavaPrints(number: string): string {
  if (/^-?\d+$/.test(number)) return number;
  const value = Number(number);
  const isPlain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7);
  const printed = isPlain ? String(value) : value.toExponential().replace(/e\+?/, 'E');
  return printed.replace(/^-?\d+(?=E|$)/, '$&.0');
}
