import { springValue } from './spring-values.js';

/** These limits allow any real chain of placeholders, and stop one that doubles at each step. */
const MAX_LENGTH = 1_000_000;
const MAX_DEPTH = 100;

const SECRET_KEY = /password|token|secret|ur[il]|zone|header/i;

/** A setting or a variable, as somebody wrote it. */
export interface Written {
  readonly key: string;
  readonly value: string;
}

export interface PlaceholderScope<Item extends Written> {
  /** Finds what `${name}` refers to, and must give the same object each time. */
  find(name: string): Item | undefined;
  /** The value of a name that is not set, for a placeholder in `item` that has no default of its own. */
  defaultOf(name: string, item: Item): string | undefined;
  /** `problem` completes a sentence that begins with the item's key. */
  errorFor(item: Item, problem: string): Error;
}

/** Replaces Spring's `${name}` and `${name:default}`. `\${` stands for `${`. */
export class Placeholders<Item extends Written> {
  /** Each item is resolved once, so that a random port is the same wherever it is referred to. */
  private readonly resolved = new Map<Item, string>();

  constructor(private readonly scope: PlaceholderScope<Item>) {}

  resolve(item: Item): string {
    const { scope, resolved } = this;
    // In a password, what looks like a placeholder may be a part of the password.
    const shown = (name: string): string =>
      SECRET_KEY.test(item.key) && !/^[A-Z_]+$|^(spring|server|eureka)(\.[\w-]+)+$/.test(name)
        ? 'a placeholder'
        : `\${${name}}`;
    const resolving: Item[] = [];

    const valueOf = (of: Item, depth: number): string => {
      resolving.push(of);
      const value = resolved.get(of) ?? expand(of.value, depth);
      resolving.pop();
      resolved.set(of, value);
      return value;
    };

    const expand = (text: string, depth: number): string => {
      let result = '';
      let rest = text;
      for (let start = rest.indexOf('${'); start >= 0; start = rest.indexOf('${')) {
        const end = indexOutsideBraces(rest, '}', start + 2);
        if (end < 0) break;
        if (depth > MAX_DEPTH || result.length > MAX_LENGTH)
          throw scope.errorFor(item, 'has too many placeholders');
        if (rest[start - 1] === '\\') result += rest.slice(0, start - 1) + rest.slice(start, end + 1);
        else result += rest.slice(0, start) + replacement(rest.slice(start + 2, end), depth + 1);
        rest = rest.slice(end + 1);
      }
      return result + rest;
    };

    const replacement = (placeholder: string, depth: number): string => {
      const colon = indexOutsideBraces(placeholder, ':', 0);
      const name = expand(colon < 0 ? placeholder : placeholder.slice(0, colon), depth).trim();
      const found = scope.find(name);
      if (found && resolving.includes(found))
        throw scope.errorFor(item, `refers to itself through ${shown(name)}`);
      const value = found
        ? valueOf(found, depth)
        : (springValue(name) ??
          (colon < 0 ? scope.defaultOf(name, item) : expand(placeholder.slice(colon + 1), depth)));
      if (value === undefined) throw scope.errorFor(item, `needs ${shown(name)}, which is not set`);
      return value;
    };

    return valueOf(item, 0);
  }
}

function indexOutsideBraces(text: string, wanted: string, from: number): number {
  let depth = 0;
  for (let index = from; index < text.length; index++) {
    if (depth === 0 && text[index] === wanted) return index;
    if (text[index] === '{') depth += 1;
    else if (text[index] === '}') depth -= 1;
  }
  return -1;
}
