import { expect, it } from '@jest/globals';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import { RuleSet } from './rule-set.js';
import { afterStorage, isInForce, remainingMsOf } from './rule.js';

const HOUR = 3_600_000;

function sets(count: number) {
  const clock = new FakeClock();
  const all = Array.from(
    { length: count },
    (_, at) => new RuleSet(new HybridLogicalClock(clock, `n${at}`), clock),
  );
  return { clock, all: all as [RuleSet, RuleSet, RuleSet] };
}
const send = (from: RuleSet, to: RuleSet) => to.merge(from.all(), from.history);
const keysIn = (set: RuleSet) =>
  set
    .all()
    .filter(isInForce)
    .map(({ key }) => key)
    .sort();

function endMany(set: RuleSet, clock: FakeClock) {
  for (let count = 0; count < 250; count++) {
    clock.advance(1);
    set.delete(`other ${count}`);
  }
}

it('the later write wins, whether it is a document or a deletion, and in whichever order they meet', () => {
  const {
    clock,
    all: [one, two],
  } = sets(2);
  one.put('deleted', {});
  one.delete('written');
  clock.advance(1);
  two.delete('deleted');
  two.put('written', {});
  const before = one.all();
  send(two, one);
  two.merge(before);
  expect([keysIn(one), keysIn(two)]).toEqual([['written'], ['written']]);
});

it('announces a lapse once, and nothing for a copy that only differs in age', () => {
  const {
    clock,
    all: [one, two],
  } = sets(2);
  one.put('key', {}, 1000);
  const delayed = one.all();
  clock.advance(400);
  two.merge(delayed, one.history);
  let changes = 0;
  two.changes.subscribe(() => changes++);
  send(one, two);
  expect([changes, remainingMsOf(two.get('key')!)]).toEqual([0, 600]);
  for (let tick = 0; tick < 2; tick++) {
    clock.advance(600);
    two.tick();
    expect([changes, keysIn(two)]).toEqual([1, []]);
  }
});

it('believes the age that owes least to a wall clock', () => {
  const {
    clock,
    all: [running, restarted],
  } = sets(2);
  running.put('key', {}, 2 * HOUR);
  restarted.merge(running.all().map((rule) => afterStorage(rule, 3 * HOUR)));
  clock.advance(1000);
  expect(keysIn(restarted)).toEqual([]);
  send(restarted, running);
  send(running, restarted);
  for (const set of [running, restarted]) expect(remainingMsOf(set.get('key')!)).toBe(2 * HOUR - 1000);
});

it('tells a rule whose end it has forgotten from one that is as old, but new to it', () => {
  const {
    clock,
    all: [busy, away, fresh],
  } = sets(3);
  busy.put('ended', {});
  send(busy, away);
  away.put('written while away', {});
  busy.delete('ended');
  endMany(busy, clock);
  expect([busy.all().length, busy.get('ended')]).toEqual([200, undefined]);

  send(busy, fresh);
  send(away, fresh);
  send(busy, away);
  for (const set of [away, fresh]) expect(keysIn(set)).toEqual(['written while away']);
  expect(away.summary).toBe(fresh.summary);
});

it('takes no rule for ended that is missing from a part of a set', () => {
  const {
    clock,
    all: [one, two],
  } = sets(2);
  one.put('key', {});
  endMany(one, clock);
  send(one, two);
  two.merge(one.all().filter(({ key }) => key !== 'key'));
  expect(keysIn(two)).toEqual(['key']);
});

it('has limits on the size of a rule, on their number, and on the writers that it remembers', () => {
  const {
    all: [set],
  } = sets(1);
  expect(() => set.put('key', { text: 'x'.repeat(8192) })).toThrow('too long');
  const stamps = Array.from({ length: 5001 }, (_, at) => `${1_000_000_000_000_000 + at}-w${at}`);
  const rules = stamps.map((at) => ({ key: at, at, value: {}, ageMs: 0, assumedMs: 0 }));
  expect(() => set.merge(rules)).toThrow('5000 rules of a kind at most');
  expect(() => set.put('one more', {})).toThrow('5000 rules');
  set.history.add({ seen: stamps });
  expect(set.history.write().seen).toEqual(stamps.slice(-1000));
});
