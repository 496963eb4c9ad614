import { expect, it } from '@jest/globals';
import { flattenJson } from './application-json.js';

const flat = (text: string) => Object.fromEntries(flattenJson(text).map(({ key, value }) => [key, value]));

it('gives each value a dotted name, with an index for an item of a list', () => {
  expect(flat('\uFEFF{"a": {"b.c": [true, {"d": "\\"1.10\\\\"}], "[e/f]": [], "__proto__": {}}}')).toEqual({
    'a.b.c[0]': 'true',
    'a.b.c[1].d': '"1.10\\',
    'a[e/f]': '',
    'a.__proto__': '',
  });
});

it.each([
  ['12345678901234567890', '12345678901234567890'],
  ['1.0', '1.0'],
  ['-1.50', '-1.5'],
  ['1e3', '1000.0'],
  ['10000000.0', '1.0E7'],
  ['0.00012', '1.2E-4'],
])('reads the number %s as Java prints it', (written, printed) => {
  expect(flat(`{"a": ${written}}`)).toEqual({ a: printed });
});

it.each([
  ['a missing comma', '{"a": "hunter2" "b": 1}', /^is not valid JSON at character 17$/],
  ['a bare word', '{"a": hunter2}', /^is not valid JSON$/],
  ['a list', '["hunter2"]', /^must be a JSON object/],
  ['a number', '1', /^must be a JSON object/],
  [
    'endless nesting',
    `${'{"":'.repeat(20_000)}1${'}'.repeat(20_000)}`,
    /^has a name of over 1000 characters/,
  ],
])('refuses %s, and repeats none of the text', (_title, text, message) => {
  expect(() => flattenJson(text)).toThrow(message);
});
