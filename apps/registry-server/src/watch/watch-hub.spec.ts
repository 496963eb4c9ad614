import { Writable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { beforeEach, describe, expect, it } from '@jest/globals';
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
