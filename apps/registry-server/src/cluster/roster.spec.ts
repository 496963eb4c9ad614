import { expect, it } from '@jest/globals';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import { Roster } from './roster.js';

function aRoster() {
  const clock = new FakeClock();
  const [own, other] = [new HybridLogicalClock(clock, 'own'), new HybridLogicalClock(clock, 'other')];
  return { clock, own, other, roster: new Roster(own) };
}

it("keeps each other node's latest report, in whatever order they arrive", () => {
  const { own, other, roster } = aRoster();
  const [first, second, third] = [{ at: other.next() }, { at: other.next() }, { at: other.next() }];
  const results = [first, third, second, third, { at: own.next() }].map((report) => roster.accept(report));
  expect(results).toEqual([{ previous: undefined }, { previous: first }, false, false, false]);
  expect(roster.reports).toEqual([third]);
});

it('forgets a node that has been silent for 3.5 s, and does not take its report back', () => {
  const { clock, other, roster } = aRoster();
  const report = { at: other.next() };
  roster.accept(report);
  const countAfter = (ms: number) => {
    clock.advance(ms);
    roster.prune();
    return roster.reports.length;
  };
  expect([countAfter(3500), countAfter(1), roster.accept(report)]).toEqual([1, 0, false]);
});
