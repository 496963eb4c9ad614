// Answers are compared as lists of facts, so that today's may hold more than the release's.
import { expect } from '@jest/globals';

type Describe = (value: unknown) => string;

function factsOf(value: unknown, describe: Describe, path: string): string[] {
  if (Array.isArray(value))
    return [`${path}: list`, ...value.flatMap((item) => factsOf(item, describe, `${path}[]`))];
  if (typeof value !== 'object' || value === null) return [`${path}: ${describe(value)}`];
  const children = Object.entries(value).flatMap(([key, child]) =>
    factsOf(child, describe, `${path}.${key}`),
  );
  return [`${path}: object`, ...children];
}

/** Each field with its type. */
export const fieldsOf = (value: unknown, path = '') =>
  factsOf(value, (leaf) => (leaf === null ? 'null' : typeof leaf), path);

/** Each field with its value, but for readings of the clock. */
export const valuesOf = (value: unknown, path = '') =>
  factsOf(value, (leaf) => `${JSON.stringify(leaf)}`.replace(/^("?)\d{13}\1$/, '$1<clock>$1'), path);

export function expectToKeep(released: string[], todays: string[]) {
  expect(released).not.toEqual([]);
  const kept = new Set(todays);
  expect({ lost: [...new Set(released)].filter((fact) => !kept.has(fact)) }).toEqual({ lost: [] });
}
