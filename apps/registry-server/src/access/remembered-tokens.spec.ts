import { expect, it } from '@jest/globals';
import { Principal } from './principal.js';
import { RememberedTokens } from './remembered-tokens.js';

const bearerOf = (isValid: () => boolean) =>
  new Principal('a', ['read'], undefined, { issuer: 'test', isValid });

it.each([1, 7, 100])('holds at most %i tokens, among them the newest', (limit) => {
  const tokens = new RememberedTokens(limit);
  for (let index = 0; index < 250; index++) {
    tokens.add(
      `token ${index}`,
      bearerOf(() => true),
    );
    expect(tokens.size).toBeLessThanOrEqual(limit);
    expect(tokens.find(`token ${index}`)).toBeDefined();
  }
  expect(tokens.size).toBeGreaterThanOrEqual(0.9 * limit);
  expect(tokens.find('token 0')).toBeUndefined();
});

it('finds no token that has lapsed, and frees its place', () => {
  const tokens = new RememberedTokens(10);
  tokens.add(
    'lapsed',
    bearerOf(() => false),
  );
  tokens.add(
    'valid',
    bearerOf(() => true),
  );
  expect(tokens.find('lapsed')).toBeUndefined();
  tokens.prune();
  expect(tokens.size).toBe(1);
});
