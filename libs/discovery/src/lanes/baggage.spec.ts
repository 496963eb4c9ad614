import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { joinBaggage, laneIn, withLane } from './baggage.js';

it.each<[unknown, string | undefined]>([
  ['rookery.lane=refunds', 'refunds'],
  ['a=1,rookery.lane=pr-12.x_y,b=2', 'pr-12.x_y'],
  ['a = 1 ,\trookery.lane\t= refunds \t; ttl=5;secret , b=2', 'refunds'],
  ['rookery.lane=%72efunds%2D2', 'refunds-2'],
  [['a=1', 'rookery.lane=refunds'], 'refunds'],
  ['rookery.lane=first,rookery.lane=second', 'first'],
  [`rookery.lane=${'x'.repeat(63)}`, 'x'.repeat(63)],
  [`rookery.lane=${'x'.repeat(64)}`, undefined],
  ['a=1;rookery.lane=property', undefined],
  ['a=rookery.lane=value', undefined],
  ['my.rookery.lane=x,rookery.lanes=x,rookeryXlane=x,Rookery.Lane=x', undefined],
  ['rookery.lane=', undefined],
  ['rookery.lane', undefined],
  ['rookery.lane=a%2Cb', undefined],
  ['rookery.lane=a%0A', undefined],
  ['rookery.lane=%2572', undefined],
  ['rookery.lane=%E0%A4%A', undefined],
  [[Buffer.from('rookery.lane=x'), { toString: 1 }], undefined],
  [undefined, undefined],
])('the lane in %j is %s', (baggage, lane) => {
  expect(laneIn(baggage)).toBe(lane);
});

it('the lane goes first, in place of any other, and the other members stay as they were written', () => {
  expect(withLane(undefined, 'new')).toBe('rookery.lane=new');
  expect(withLane(' rookery.lane = old;p ,a=%2C;x = 1 , b="",,rookery.lane=older', 'new')).toBe(
    'rookery.lane=new,a=%2C;x = 1 , b=""',
  );
});

it('lines become one, with no line twice', () => {
  const lines = ['a=1', undefined, ['rookery.lane=old,a=1', 'b=2'], 'rookery.lane=old'];
  expect(joinBaggage(lines, 'new')).toBe('rookery.lane=new,a=1,b=2');
  expect(joinBaggage(lines, undefined)).toBe('a=1,b=2');
  expect(joinBaggage(['rookery.lane=old'], undefined)).toBe('');
});

it('whatever the baggage was, it names the lane that was put in, or none once that is taken out', () => {
  const piece = fc.constantFrom(
    'rookery.lane',
    '=',
    ',',
    ';',
    ' ',
    '\t',
    '\u00a0',
    'a',
    '%',
    'rookery.lane=old',
  );
  const baggage = fc.array(piece, { maxLength: 12 }).map((pieces) => pieces.join(''));
  fc.assert(
    fc.property(baggage, (text) => {
      expect(laneIn(withLane(text, 'new'))).toBe('new');
      expect(laneIn(joinBaggage([text], undefined))).toBeUndefined();
    }),
    { seed: 1, numRuns: 3000 },
  );
});
