import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { Query } from './query.js';

it('reads any parameter as URLSearchParams does', () => {
  const pieces = ['id', 'idle', 'paid', 'i%64', '=', '=', '&', '&', '?', '+', '%', '%26', '%C3%A9', '7', 'é'];
  const texts = fc.array(fc.constantFrom(...pieces), { maxLength: 10 }).map((parts) => parts.join(''));
  fc.assert(
    fc.property(texts, (text) => {
      expect(new Query(text).get('id')).toBe(new URLSearchParams(text).get('id'));
    }),
    { seed: 1, numRuns: 5000 },
  );
});
