import { isPlainObject, isTextMap } from '@rookery/support';
import type { Metadata } from '../model/instance-record.js';
import { MalformedBodyError } from './errors.js';

const INT_LIMIT = 2 ** 31 - 1;

type Tree = Readonly<Record<string, unknown>>;

function isScalar(value: unknown): value is string | number | boolean {
  // Parsing has already rounded a larger number, so it is no longer what was sent.
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  return typeof value === 'string' || typeof value === 'boolean';
}

/**
 * Lenient access to one object of a parsed JSON or XML body. Clients disagree on types, so numbers
 * and booleans may come as text, and `null` and `""` count as absent. What cannot be understood
 * throws a `MalformedBodyError` that names the field.
 */
export class Fields {
  private constructor(
    private readonly tree: Tree,
    private readonly path: string,
  ) {}

  static of(value: unknown, path: string): Fields {
    if (isPlainObject(value)) return new Fields(value, path);
    // An XML element without children arrives as its white space.
    if (typeof value === 'string' && value.trim() === '') return new Fields({}, path);
    throw new MalformedBodyError(`${path} must be an object`);
  }

  /** The object under a document's root key. */
  static root(document: unknown, key: string): Fields {
    if (isPlainObject(document) && Object.hasOwn(document, key)) return Fields.of(document[key], key);
    throw new MalformedBodyError(`the root must be "${key}"`);
  }

  holdsObject(key: string): boolean {
    return isPlainObject(this.value(key));
  }

  object(key: string): Fields | undefined {
    const value = this.value(key);
    return value === undefined ? undefined : Fields.of(value, `${this.path}.${key}`);
  }

  /** A list, which may be written as its only element. */
  list(key: string): readonly unknown[] {
    const value = this.value(key);
    if (value === undefined) return [];
    return Array.isArray(value) ? value : [value];
  }

  text(key: string): string | undefined {
    const value = this.value(key);
    if (value === undefined) return undefined;
    if (!isScalar(value)) throw this.wrong(key, 'text');
    return String(value);
  }

  /** One of `choices`, in any letter case. */
  choice<Choice extends string>(key: string, choices: readonly Choice[]): Choice | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    return (
      choices.find((choice) => choice === text) ??
      choices.find((choice) => choice.toUpperCase() === text.trim().toUpperCase())
    );
  }

  /** A whole number that fits Java's `int`: a larger one would fail every Java client's fetch. */
  int(key: string): number | undefined {
    return this.wholeNumber(key, INT_LIMIT);
  }

  long(key: string): number | undefined {
    return this.wholeNumber(key, Number.MAX_SAFE_INTEGER);
  }

  flag(key: string): boolean | undefined {
    const value = this.value(key);
    if (value === undefined || typeof value === 'boolean') return value;
    const choice = this.choice(key, ['true', 'false']);
    if (!choice) throw this.wrong(key, 'true or false');
    return choice === 'true';
  }

  /** A map of texts, without the `@class` marker that Java writes into it. */
  metadata(key: string): Metadata {
    const tree = this.object(key)?.tree ?? {};
    if (isTextMap(tree) && !('@class' in tree)) return tree;
    const entries: [string, string][] = [];
    for (const [name, value] of Object.entries(tree)) {
      if (name === '@class' || value === null) continue;
      if (!isScalar(value)) throw this.wrong(`${key}.${name}`, 'text');
      entries.push([name, String(value)]);
    }
    // `fromEntries` defines its keys, so `__proto__` is a key like any other.
    return Object.fromEntries(entries);
  }

  wrong(key: string, expected: string): MalformedBodyError {
    return new MalformedBodyError(`${this.path}.${key} must be ${expected}`);
  }

  private wholeNumber(key: string, limit: number): number | undefined {
    const value = this.value(key);
    if (value === undefined) return undefined;
    const number = typeof value === 'string' && /^[+-]?\d+$/.test(value.trim()) ? Number(value) : value;
    if (typeof number !== 'number' || !Number.isInteger(number) || Math.abs(number) > limit) {
      throw this.wrong(key, `a whole number no larger than ${limit}`);
    }
    return number === 0 ? 0 : number; // -0 would not survive being written
  }

  private value(key: string): unknown {
    const value = this.tree[key];
    return value === null || value === '' ? undefined : value;
  }
}
