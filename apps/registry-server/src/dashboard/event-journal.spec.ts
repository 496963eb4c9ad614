import { expect, it } from '@jest/globals';
import { NEVER } from 'rxjs';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import type { News } from '../monitoring/news.js';
import type { Outages } from '../outages/outages.js';
import { Registry } from '../registry/registry.js';
import type { SelfPreservation } from '../registry/self-preservation.js';
import { foldBursts } from './bursts.js';
import { EventJournal } from './event-journal.js';

it('lets a flood of one kind neither push out nor bury the others, and says what it has forgotten', () => {
  const clock = new FakeClock();
  const registry = new Registry(clock);
  const news = { changes: registry.changes, catchUps: NEVER, undoneEdits: NEVER } as unknown as News;
  const quiet = { events: NEVER } as unknown as Outages & SelfPreservation;
  const journal = new EventJournal(news, quiet as never, quiet, quiet, clock);
  const register = (count: number) => {
    for (let index = 0; index < count; index++) registry.register(aRecord('a', `${registry.revision}`));
  };
  register(1);
  registry.evict({ app: 'A', id: '0' });
  register(1200);
  clock.advance(2001);
  register(1);

  expect(journal.counts).toEqual({ registered: 1000, evicted: 1 });
  expect([undefined, 'registered', 'evicted'].map((kind) => journal.forgotten(kind))).toEqual([202, 202, 0]);
  expect(foldBursts(journal.find([], undefined))).toMatchObject([
    ...Array(11).fill({ type: 'registered' }),
    { type: 'folded', kind: 'registered', count: 989 },
    { type: 'evicted', id: '0' },
  ]);
});
