import { setImmediate } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { FakeClock } from '../../../../../test/support/fake-clock.js';
import { Log } from '../../logging/log.js';
import type { KeySource } from './issuer-config.js';
import { KeySet } from './key-set.js';

const MINUTE = 60_000;

/** Each fetch answers with what was published when it began, a second later. */
function aKeySet() {
  const clock = new FakeClock();
  const lines: string[] = [];
  const issuer = { kids: ['a'] as string[] | undefined, fetches: 0 };
  let answer: (() => void) | undefined;
  const fetchKeys = async () => {
    const { kids } = issuer;
    issuer.fetches += 1;
    await new Promise<void>((resolve) => (answer = resolve));
    if (!kids) throw new Error('no answer');
    return kids.map((kid) => ({ kid, fetchedAt: clock.wall }));
  };
  const source = { name: 'test', keepKeysMs: 60 * MINUTE } as KeySource;
  const keys = new KeySet(source, fetchKeys, clock, new Log((_level, line) => lines.push(line)));
  const pass = async (ms: number) => {
    for (let passed = 0; passed < ms; passed += 1000) {
      clock.advance(1000);
      answer?.();
      await setImmediate();
      keys.tick();
    }
  };
  return { keys, issuer, lines, pass, kids: () => [...keys.held].map(({ kid }) => kid) };
}

it('drops a withdrawn key within five minutes, and keeps the others as the same objects', async () => {
  const { keys, issuer, pass, kids } = aKeySet();
  issuer.kids = ['a', 'b'];
  await pass(2000);
  const [, kept] = keys.held;
  issuer.kids = ['b'];
  await pass(5 * MINUTE + 1000);
  expect(kids()).toEqual(['b']);
  expect(keys.held.has(kept!)).toBe(true);
  expect(issuer.fetches).toBe(2);
});

it('keeps the last keys through an outage for the stated time and no longer, and logs the outage once', async () => {
  const { issuer, lines, pass, kids } = aKeySet();
  await pass(2000);
  issuer.kids = undefined;
  await pass(60 * MINUTE - 1000);
  expect(kids()).toEqual(['a']);
  await pass(1000);
  expect(kids()).toEqual([]);
  issuer.kids = ['a'];
  await pass(4000);
  expect(kids()).toEqual(['a']);
  expect(lines).toEqual([
    'Fetched the keys of the issuer "test": it has 1',
    'Cannot fetch the keys of the issuer "test", so the last ones serve for 0.9 h more: no answer',
    'The keys of the issuer "test" are too old to keep, so its tokens are refused until it answers',
    'Fetched the keys of the issuer "test": it has 1',
  ]);
});

it('does not take a fetch that began before a token came as proof that its key does not exist', async () => {
  const { keys, issuer, pass } = aKeySet();
  await pass(5000);
  const forJunk = keys.awaitNews(keys.held);
  issuer.kids = ['a', 'new'];
  const forNewKey = keys.awaitNews(keys.held);
  await pass(4000);
  expect([await forJunk, await forNewKey]).toEqual(['confirmed', 'changed']);
});

it('asks the issuer at most every two seconds, and lets a bounded number of tokens wait', async () => {
  const { keys, issuer, pass } = aKeySet();
  await pass(5000);
  for (let second = 0; second < 20; second++) {
    void keys.awaitNews(keys.held);
    await pass(1000);
  }
  expect(issuer.fetches).toBeLessThanOrEqual(1 + 11);
  await pass(5000);
  const news = Promise.all(Array.from({ length: 10_001 }, () => keys.awaitNews(keys.held)));
  await pass(5000);
  expect((await news).filter((outcome) => outcome === 'unknown')).toHaveLength(1);
});

it('lets no token wait once it is closed', async () => {
  const { keys } = aKeySet();
  const news = keys.awaitNews(keys.held);
  keys.close();
  expect(await news).toBe('unknown');
});
