import { expect, it } from '@jest/globals';
import { Principal } from './principal.js';
import { RememberedTokens } from './remembered-tokens.js';

const bearer = (isValid = true) =>
  new Principal('a', ['read'], undefined, { issuer: 'test', isValid: () => isValid });
const header = (index: number) => `${index}`.padStart(1000, 'x');

it.each([10_000, 200_000])('holds at most %i bytes, with the newest tokens among them', (limit) => {
  const tokens = new RememberedTokens(limit);
  for (let index = 0; index < 250; index++) {
    tokens.add(header(index), bearer());
    expect(tokens.bytes).toBeLessThanOrEqual(limit);
    expect(tokens.find(header(index))).toBeDefined();
  }
  expect(tokens.bytes).toBeGreaterThan(0.7 * limit);
  expect(tokens.find(header(0))).toBeUndefined();
});

it('finds neither a token that only ends like a known one, nor one that has lapsed, and frees the place of that', () => {
  const tokens = new RememberedTokens(100_000);
  tokens.add(header(1), bearer());
  const ofOne = tokens.bytes;
  tokens.add(header(1), bearer());
  tokens.add(header(2), bearer(false));
  expect([tokens.find(`y${header(1).slice(1)}`), tokens.find(header(2))]).toEqual([undefined, undefined]);
  tokens.prune();
  expect(tokens.bytes).toBe(ofOne);
});

it('counts the apps that a token may register, which a list in a claim can make many', () => {
  const tokens = new RememberedTokens(100_000);
  const apps = Array.from({ length: 64 }, (_, index) => `app-${index}`);
  tokens.add(header(1), new Principal('a', ['register'], apps));
  expect(tokens.bytes).toBeGreaterThan(9000);
});
