import { randomBytes, randomInt, randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { ownAddress, relaxed } from '@rookery/support';
import { problemAt, type Property } from './property.js';

/** Enough for any real chain, and an end to one that doubles at each step. */
const MAX_EXPANSIONS = 1000;

const SECRET_KEY = /password|token|url/i;

/** What Spring supplies by itself, and Eureka's settings often use. */
const BUILT_IN = new Map<string, () => string>([
  [relaxed('spring.cloud.client.hostname'), hostname],
  [relaxed('spring.cloud.client.ip-address'), ownAddress],
  [relaxed('random.value'), () => randomBytes(16).toString('hex')],
  [relaxed('random.uuid'), randomUUID],
  [relaxed('random.int'), () => String(randomInt(2 ** 31))],
]);

/** The property's value with each `${name}` and `${name:default}` replaced. `\${` stands for `${`. */
export function resolvePlaceholders(
  property: Property,
  find: (name: string) => Property | undefined,
): string {
  let expansions = 0;
  // In a password, what looks like a placeholder may be a part of the password.
  const shown = (name: string): string =>
    SECRET_KEY.test(property.key) && !/^[A-Z_]+$/.test(name) ? 'a placeholder' : `\${${name}}`;
  const fail = (problem: string): Error => problemAt(property.origin, `${property.key} ${problem}`);

  const expand = (text: string, through: readonly Property[]): string => {
    let result = '';
    let rest = text;
    for (let start = rest.indexOf('${'); start >= 0; start = rest.indexOf('${')) {
      const end = closingBrace(rest, start + 2);
      if (end < 0) break;
      if (++expansions > MAX_EXPANSIONS) throw fail('has too many placeholders');
      if (rest[start - 1] === '\\') result += rest.slice(0, start - 1) + rest.slice(start, end + 1);
      else result += rest.slice(0, start) + valueOf(rest.slice(start + 2, end), through);
      rest = rest.slice(end + 1);
    }
    return result + rest;
  };

  const valueOf = (placeholder: string, through: readonly Property[]): string => {
    const colon = placeholder.indexOf(':');
    const name = expand(colon < 0 ? placeholder : placeholder.slice(0, colon), through).trim();
    const found = find(name);
    if (found && through.includes(found)) throw fail(`refers to itself through ${shown(name)}`);
    if (found) return expand(found.value, [...through, found]);
    const value =
      BUILT_IN.get(relaxed(name))?.() ??
      (colon < 0 ? undefined : expand(placeholder.slice(colon + 1), through));
    if (value === undefined) throw fail(`needs ${shown(name)}, which is not set`);
    return value;
  };

  return expand(property.value, [property]);
}

function closingBrace(text: string, from: number): number {
  let depth = 1;
  for (let index = from; index < text.length; index++) {
    if (text[index] === '{') depth += 1;
    else if (text[index] === '}' && --depth === 0) return index;
  }
  return -1;
}
