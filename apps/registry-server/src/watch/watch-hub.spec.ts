import { Writable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { beforeEach, describe, expect, it } from '@jest/globals';
import { type RuleCoverage, type RuleVersion, type WatchEvent, WatchStreamParser } from '@rookery/protocol';
import { Subject } from 'rxjs';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { Registry } from '../registry/registry.js';
import { WatchHub } from './watch-hub.js';

const LARGE = { metadata: { text: 'x'.repeat(60_000) } };
let registry: Registry;
let hub: WatchHub;

function aWatcher(service: string, { reads = true, lastEventId = '' } = {}) {
  const received: string[] = [];
  const out = new Writable({
    write(chunk: Buffer, _encoding, done) {
      received.push(chunk.toString('latin1', 0, 40));
      if (reads) done();
    },
  });
  const { opened } = hub.watch({ services: [service], snapshots: [], catalog: false, lastEventId }, out);
  return { out, received, opened };
}

function registerLarge(app: string, count: number) {
  for (let index = 0; index < count; index++) registry.register(aRecord(app, `${index}`, LARGE));
}

beforeEach(() => {
  registry = new Registry(new FakeClock());
  hub = new WatchHub(registry, {
    epoch: 'e',
    historySize: 4096,
    maxBufferBytes: 4_000_000,
    maxTotalBufferBytes: 1_000_000,
    keepAliveMs: 1000,
  });
});

describe("the node's budget for watchers", () => {
  it('counts once what many wait for, and is free again when they have read it or left', async () => {
    const watchers = Array.from({ length: 100 }, (_, index) => aWatcher('a', { reads: index % 2 === 0 }));
    registerLarge('a', 10);
    await setImmediate();
    expect(watchers.filter(({ out }) => out.destroyed)).toEqual([]);
    expect(watchers[0]?.received).toHaveLength(11);
    for (const [index, { out }] of watchers.entries()) if (index % 2 === 1) out.destroy();
    await setImmediate();
    expect(hub.bufferedBytes).toBe(0);
  });

  it('cuts off whoever has not read for longest, and no more than it must', async () => {
    const watchers = [aWatcher('c'), aWatcher('a', { reads: false }), aWatcher('b', { reads: false })];
    await setImmediate();
    for (const app of ['a', 'b', 'c']) registerLarge(app, 6);
    expect(watchers.map(({ out }) => out.destroyed)).toEqual([false, true, false]);
  });

  it('serves a watcher whose opening alone is larger', async () => {
    registerLarge('a', 20);
    const { out, opened } = aWatcher('a', { lastEventId: 'e:0' });
    await opened;
    expect(out.destroyed).toBe(false);
  });

  it('counts the replaced records that an unread snapshot keeps', async () => {
    registerLarge('a', 20);
    const { out, opened } = aWatcher('a', { reads: false });
    aWatcher('b', { reads: false });
    for (let index = 0; index < 20; index++) registry.register(aRecord('a', `${index}`));
    expect(out.destroyed).toBe(true);
    await opened;
  });
});

it('resumes from as far back as the bytes of its history reach, and gives a snapshot beyond', async () => {
  registerLarge('other', 1000);
  registry.register(aRecord('a', '1'));
  const [near, far] = [950, 1].map((revision) => aWatcher('a', { lastEventId: `e:${revision}` }));
  await setImmediate();
  expect([near?.received[0], far?.received[0]]).toEqual([
    expect.stringContaining('event: change'),
    expect.stringContaining('event: snapshot'),
  ]);
});

describe('rules and ages', () => {
  const RULE = { service: 'a', version: '1', rule: { warmUpSeconds: 60 } };

  function aHub(coverage: RuleCoverage) {
    const clock = new FakeClock();
    const node = new Registry(clock);
    const rules = {
      coverage,
      changes: new Subject<RuleVersion>(),
      versionOf: (service: string) => (service === 'a' ? RULE : { service, version: '' }),
    };
    const limits = { historySize: 10, maxBufferBytes: 100_000, maxTotalBufferBytes: 100_000 };
    const ofNode = new WatchHub(node, { epoch: 'e', keepAliveMs: 1000, rules, ...limits });
    const watch = async (services: string[], lastEventId = '') => {
      const [parser, events] = [new WatchStreamParser(), [] as WatchEvent[]];
      const write = (chunk: Buffer, _: unknown, done: () => void) => {
        events.push(...parser.feed(chunk).map(({ event }) => event));
        done();
      };
      await ofNode.watch({ services, snapshots: [], catalog: false, lastEventId }, new Writable({ write }))
        .opened;
      return events;
    };
    return { clock, node, rules, watch, ping: () => ofNode.ping() };
  }

  it('tells the age as it is now, also in a change that a watcher has missed, and none that is over an hour', async () => {
    const { clock, node, watch } = aHub('all');
    const live = await watch(['b']);
    node.register(aRecord('b', '1'));
    clock.advance(5000);
    const [resumed, fresh] = [await watch(['b'], 'e:0'), await watch(['b'])];
    clock.advance(3_600_000);
    const late = await watch(['b'], 'e:0');
    await setImmediate();
    expect([live.at(-1), resumed[0], fresh[0], late[0]]).toMatchObject([
      { type: 'change', ages: new Map([['1', 0]]) },
      { type: 'change', ages: new Map([['1', 5000]]) },
      { type: 'snapshot', ages: new Map([['1', 5000]]) },
      { type: 'change', ages: new Map() },
    ]);
  });

  it("sends a rule only to its service's watchers", async () => {
    const { rules, watch } = aHub('all');
    const [ofA, ofB] = [await watch(['a']), await watch(['b'])];
    rules.changes.next({ service: 'a', version: '2' });
    await setImmediate();
    expect(ofA).toMatchObject([
      RULE,
      { type: 'snapshot' },
      { rules: 'all' },
      { type: 'rule', rule: undefined },
    ]);
    expect(ofB.map(({ type }) => type)).toEqual(['snapshot', 'ready']);
  });

  it('says that it may lack rules, and says once that a service has none when it knows', async () => {
    const { rules, watch, ping } = aHub('some');
    const events = await watch(['b']);
    ping();
    rules.coverage = 'all';
    ping();
    ping();
    await setImmediate();
    expect(events.filter(({ type }) => type !== 'ping')).toMatchObject([
      { type: 'snapshot' },
      { type: 'ready', rules: 'some' },
      { type: 'rule', service: 'b', rule: undefined },
    ]);
  });
});
