import { expect, it } from '@jest/globals';
import { readTrafficRule } from './read-traffic-rule.js';
import { restPercentOf } from './traffic-rule.js';

const group = (version: string, percent: unknown, more = {}) => ({ metadata: { version }, percent, ...more });

it('takes every share in steps of 0.01, and leaves exactly the rest', () => {
  for (let hundredths = 0; hundredths <= 10_000; hundredths++) {
    const [percent, rest] = [hundredths, 10_000 - hundredths].map((n) => Number((n / 100).toFixed(2)));
    expect(restPercentOf(readTrafficRule({ split: [group('2', percent)] }, 'refuse'))).toBe(rest);
  }
});

it('leaves out the fields of a later release, where it is told to', () => {
  const rule = { split: [group('2', 5, { lane: 'beta' })], warmUpSeconds: 60 };
  const later = { ...rule, mirror: true, split: [{ ...rule.split[0], sticky: true }] };
  expect(readTrafficRule(later, 'ignore')).toEqual(rule);
});

it.each([
  [[], 'the rule must be an object'],
  [{ warmupSeconds: 5 }, 'the rule has no field "warmupSeconds". Did you mean warmUpSeconds?'],
  [{ warmUpSeconds: 1.5 }, 'warmUpSeconds must be a whole number from 0 to 3600'],
  [{ warmUpSeconds: 3601 }, 'warmUpSeconds must be a whole number'],
  [{ split: group('2', 5) }, 'split must be a list of up to 8 groups'],
  [{ split: [...'123456789'].map((version) => group(version, 1)) }, 'up to 8 groups'],
  [{ split: [null] }, 'split[0] must be an object'],
  [{ split: [group('2', 5, { weight: 1 })] }, 'split[0] has no field "weight"'],
  [{ split: [{ metadata: {}, percent: 5 }] }, 'split[0].metadata must have at least one key'],
  [{ split: [{ metadata: { version: 2 }, percent: 5 }] }, 'text for each value'],
  [{ split: [group('2'.repeat(500), 5)] }, 'at most 500 characters'],
  ...['5', -1, 100.01, 0.001, 1e-12, NaN, undefined].map((percent) => [
    { split: [group('2', percent)] },
    'split[0].percent must be a number from 0 to 100, in steps of 0.01',
  ]),
  [{ split: [group('2', 5, { lane: 'a,b' })] }, 'split[0].lane must be up to 63 letters'],
  [{ split: [group('2', 60), group('3', 40.01)] }, "the groups' shares add up to 100.01%"],
  [{ split: [group('2', 5), group('2', 5)] }, 'split[1] could have no instance'],
  [{ split: [group('2', 5), { metadata: { version: '2', zone: 'a' }, percent: 1 }] }, 'are in split[0]'],
  [{ split: [group('2', 5, { lane: 'a' }), group('3', 5, { lane: 'a' })] }, 'name the same lane'],
])('refuses %j', (rule, cause) => {
  expect(() => readTrafficRule(rule, 'refuse')).toThrow(cause as string);
});
