import { EventEmitter } from 'node:events';
import { describe, expect, it } from '@jest/globals';
import { LANE_KEY, lanesNameOf, type TrafficRule } from '@rookery/protocol';
import { aReport, callsTo, type Figures } from '../../../../test/support/call-reports.js';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { CallQueries } from '../calls/call-queries.js';
import { CallStore } from '../calls/call-store.js';
import { ClientSightings } from '../clients/client-sightings.js';
import { Registry } from '../registry/registry.js';
import { RuleSet } from '../rules/rule-set.js';
import { GroupHistory } from './group-history.js';
import { RuleNews } from './rule-news.js';
import { TrafficReader } from './traffic-reader.js';
import { TrafficRules } from './traffic-rules.js';
import type { RuleEvent } from './traffic-views.js';

const SETTINGS = { 'rookery.calls.enabled': true, 'rookery.calls.memory-bytes': 2 ** 25 };
const canaryAt = (percent: number): TrafficRule => ({ split: [{ metadata: { version: '2' }, percent }] });

function aNode(name = 'one', clock = new FakeClock()) {
  const registry = new Registry(clock, name);
  const set = new RuleSet(registry.hlc, clock);
  const rules = new TrafficRules({ of: () => set, save: async () => true } as never);
  const [store, sightings] = [new CallStore(registry, SETTINGS), new ClientSightings(clock)];
  const history = new GroupHistory(registry, rules);
  const reader = new TrafficReader(
    registry,
    rules,
    sightings,
    history,
    new CallQueries(store, clock),
    SETTINGS,
  );
  const read = (seconds?: number) => reader.read('billing', rules.all.get('billing')!, seconds);
  return {
    registry,
    set,
    rules,
    sightings,
    read,
    split: (percent: number, by?: string) => void rules.write('billing', canaryAt(percent), by),
    start: (id: string, version: string) =>
      registry.register(aRecord('billing', id, { metadata: { version } })),
    stop: (id: string) => registry.cancel({ app: 'BILLING', id }),
    report: (instances: Record<string, Figures>, caller = 'orders') =>
      store.add(caller, aReport(callsTo('billing', instances))),
    counts: async (seconds?: number) => {
      const { groups, ungrouped } = await read(seconds);
      return [...groups.map(({ count, failed }) => `${failed}/${count}`), ungrouped];
    },
    ignoring: async () => (await read()).ignoredBy.map(({ name, evidence }) => `${name} ${evidence}`),
    pass: (seconds: number) => {
      for (let second = 0; second < seconds; second++) {
        clock.advance(1000);
        store.tick();
        sightings.prune();
      }
    },
  };
}

function aCanary(percent = 5) {
  const node = aNode();
  node.start('old', '1');
  node.start('new', '2');
  node.split(percent);
  node.pass(60);
  return node;
}

describe("a group's counts", () => {
  it('add up all callers and instances, with their histograms', async () => {
    const { start, report, read } = aCanary();
    start('newer', '2');
    report({ old: [90, 1, 4], new: [6, 2, 40] });
    report({ newer: [4, 1, 400] }, 'shop');
    const [canary, rest] = (await read(60)).groups;
    expect(canary).toMatchObject({ percent: 5, instances: 2, count: 10, failed: 3, latency: [35, 6, 48, 4] });
    expect(rest).toMatchObject({ metadata: null, percent: 95, instances: 1, count: 90, failed: 1 });
  });

  it('keep an instance that has gone, also what is reported long after', async () => {
    const { report, stop, pass, counts } = aCanary();
    report({ old: [10], new: [5, 5] });
    stop('new');
    pass(30);
    report({ new: [3, 3] });
    expect(await counts(60)).toEqual(['8/8', '0/10', 0]);
  });

  it('follow an id that returns as another version, and leave out the report that spans the change', async () => {
    const { report, start, stop, pass, counts } = aCanary();
    report({ new: [5, 5] });
    pass(5);
    stop('new');
    start('new', '1');
    pass(2);
    report({ new: [7, 2] });
    pass(5);
    report({ new: [20] });
    expect(await counts(60)).toEqual(['5/5', '0/20', 7]);
  });

  it("leave out a lane's copy, even one that was an ordinary instance, and an unknown id", async () => {
    const { registry, report, stop, pass, counts } = aCanary();
    stop('new');
    for (const id of ['laptop', 'new'])
      registry.register(
        aRecord(lanesNameOf('billing'), id, { metadata: { version: '2', [LANE_KEY]: 'mine' } }),
      );
    pass(10);
    report({ old: [10], 'mine/laptop': [4, 4], 'mine/new': [2, 2], stranger: [1] });
    expect(await counts(60)).toEqual(['0/0', '0/10', 7]);
  });

  it('cover the seconds that are asked for, unrounded, and say if there are fewer', async () => {
    const { report, pass, read, counts } = aCanary();
    for (const count of [100, 10, 1]) {
      report({ new: [count] });
      pass(5);
    }
    expect([await counts(7), await counts(11)]).toEqual([
      ['0/1', '0/0', 0],
      ['0/11', '0/0', 0],
    ]);
    expect([(await read(7)).seconds, (await read(600)).seconds]).toEqual([7, 17]);

    for (let minute = 0; minute < 20; minute++) {
      pass(60);
      report({ new: [1] });
    }
    const { seconds, groups } = await read(3600);
    expect([seconds, groups[0]!.count]).toEqual([960, 16]);
  });

  it('by default begin with the first reports that have no call from before the rule', async () => {
    const { report, split, pass, read, counts } = aCanary();
    report({ old: [95], new: [5] });
    split(50);
    pass(3);
    report({ old: [70], new: [30] });
    expect([(await read()).seconds, await counts()]).toEqual([0, ['0/0', '0/0', 0]]);
    pass(5);
    report({ old: [50], new: [50] });
    pass(1);
    expect(await counts()).toEqual(['0/50', '0/50', 0]);
  });
});

describe('a caller is named for its reports', () => {
  it('for one call to a group at 0%, once the rule has had time to reach it', async () => {
    const { split, report, pass, ignoring } = aCanary();
    split(0);
    pass(30);
    report({ old: [200], new: [10] }, 'polling');
    pass(15);
    report({ old: [200], new: [1, 1] }, 'stubborn');
    expect(await ignoring()).toEqual(['stubborn reports']);
  });

  it('not for the calls in the lane of a group at 0%', async () => {
    const { rules, report, pass, ignoring } = aCanary();
    await rules.write(
      'billing',
      { split: [{ metadata: { version: '2' }, percent: 0, lane: 'beta' }] },
      'ann',
    );
    pass(60);
    report({ old: [200], new: [3] });
    expect(await ignoring()).toEqual([]);
  });

  it('not for the calls that a group took while the rest had no instance', async () => {
    const { start, stop, report, pass, ignoring } = aCanary();
    stop('old');
    pass(10);
    report({ new: [200] });
    start('next', '1');
    expect(await ignoring()).toEqual([]);
  });
});

describe('sightings of clients', () => {
  const aCall = (app = '') => ({
    params: { app },
    principal: {},
    request: { headers: {}, socket: {} },
    response: new EventEmitter(),
  });

  it('last for five minutes, counted for a stream from when it closes', async () => {
    const { sightings, pass, ignoring } = aCanary();
    const call = aCall();
    sightings.noteStream(call as never, ['billing'], 'OLD');
    sightings.noteDnsAnswer('billing');
    pass(299);
    expect(await ignoring()).toEqual(['DNS dns', 'old watch']);
    pass(2);
    call.response.emit('close');
    pass(299);
    expect(await ignoring()).toEqual(['old watch']);
    pass(2);
    expect(await ignoring()).toEqual([]);
  });

  it('are bounded, say so, and let no flood of apps hide a known caller', async () => {
    const { sightings, read } = aCanary();
    for (let app = 0; app < 5000; app++) sightings.noteRenewal(aCall(`APP-${app}`) as never);
    sightings.noteDnsAnswer('billing');
    const { ignoredBy, isIgnoredByMore } = await read();
    expect([sightings.here.length, ignoredBy.length, ignoredBy[0]!.name, isIgnoredByMore]).toEqual([
      2001,
      100,
      'DNS',
      true,
    ]);
  });
});

it('a node says so if its rule loses to one that was written without knowledge of it', () => {
  const clock = new FakeClock();
  const [east, west] = [aNode('east', clock), aNode('west', clock)];
  const [events, warnings] = [[] as RuleEvent[], [] as string[]];
  const log = { info: () => {}, warn: (line: string) => warnings.push(line) };
  new RuleNews(east.rules, { isServed: true } as never, log as never).events.subscribe((event) =>
    events.push(event),
  );
  const write = (node: typeof east, percent: number, by: string) => {
    clock.advance(10);
    node.split(percent, by);
  };

  write(east, 5, 'ann');
  west.set.merge(east.set.all());
  write(west, 10, 'bob');
  write(west, 20, 'bob');
  east.set.merge(west.set.all());
  write(east, 0, 'ann');
  // A rollout goes on raising the share across the partition, so its last write replaces a later one than Ann's.
  write(west, 25, 'bob');
  write(west, 50, 'bob');
  east.set.merge(west.set.all());

  expect(events.map(({ after, overwrote }) => [after, overwrote])).toEqual([
    ['version=2 5%', false],
    ['version=2 20%', false],
    ['version=2 0%', false],
    ['version=2 50%', true],
  ]);
  expect(warnings).toEqual([expect.stringMatching(/from "version=2 0%" to "version=2 50%", set by "bob"/)]);
});

it('a node that starts says so too, but not of the rule that it restores', () => {
  const clock = new FakeClock();
  const [before, after, west] = [aNode('east-1', clock), aNode('east-2', clock), aNode('west', clock)];
  const lines: string[] = [];
  const write = (line: string) => lines.push(line);
  new RuleNews(after.rules, { isServed: false } as never, { info: write, warn: write } as never);
  before.split(0, 'ann');
  clock.advance(10);
  west.split(50, 'bob');
  for (const { set } of [before, west]) after.set.merge(set.all());
  expect(lines).toEqual([expect.stringMatching(/to "version=2 50%".*without knowledge/)]);
});
