// The real hub and the real client, joined by a connection that the test stalls, splits and cuts.
import { Writable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it, jest } from '@jest/globals';
import { watchEvents } from '@rookery/protocol';
import { WatchHub } from '../../../../../../apps/registry-server/src/watch/watch-hub.js';
import { Registry } from '../../../../../../apps/registry-server/src/registry/registry.js';
import { FakeClock, seededRandom } from '../../../../../../test/support/fake-clock.js';
import { ManualClock } from '../../../../../../test/support/manual-clock.js';
import { aRecord } from '../../../../../../test/support/records.js';
import { logger } from '../../../client-log.js';
import type { SteeredAbsence } from '../../steering.js';
import { type Bookmark, StreamSession } from './stream-session.js';
import { Subscription } from './subscription.js';
import { ServiceSubscription, Subscriptions } from './subscriptions.js';

const NAMES = ['a', 'b', 'c', 'shared'];

async function runScenario(seed: number, met: Set<string>) {
  const random = seededRandom(seed);
  const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)]!;
  // One in six runs has records so large that an opening takes several writes. The rest overflow a smaller buffer.
  const largeBytes = seed % 6 === 0 ? 30_000 : 4500;
  const registry = new Registry(new FakeClock());
  const hub = new WatchHub(registry, {
    epoch: 'e',
    historySize: 12,
    maxBufferBytes: (largeBytes * 2) / 3,
    maxTotalBufferBytes: 1_000_000,
    keepAliveMs: 1000,
  });
  const clock = new ManualClock();
  const subscriptions = new Subscriptions();
  const listening = <Item>(update: (items: readonly Item[]) => void) => ({ update, fail: () => {} });
  let catalog: readonly string[] = [];
  subscriptions.catalog = new Subscription(
    clock,
    listening<string>((names) => (catalog = names)),
    String,
    () => 0,
  );

  const view = (instances: readonly { instanceId: string; status: string; metadata: { v?: string } }[]) =>
    instances
      .map(({ instanceId, status, metadata }) => `${instanceId} ${status} ${metadata.v?.slice(0, 14)}`)
      .sort()
      .join();
  const truthOf = (name: string) => view(registry.instances.ofService(name).map(({ record }) => record));
  const histories = new Map(NAMES.map((name) => [name, ['']]));
  registry.changes.subscribe(() => histories.forEach((history, name) => history.push(truthOf(name))));

  const seen = new Map<string, string[]>();
  const use = (name: string) => {
    if (seen.has(name)) return;
    seen.set(name, []);
    subscriptions.services.add(
      new ServiceSubscription(
        clock,
        name,
        listening((instances) => seen.get(name)!.push(view(instances))),
      ),
    );
  };

  let bookmark: Bookmark | undefined;
  let link: { session: StreamSession; socket: Writable; pending: { bytes: Buffer; done: () => void }[] };
  const connect = () => {
    bookmark = link?.session.bookmark ?? bookmark;
    link?.socket.destroy();
    const pending: typeof link.pending = [];
    const socket = new Writable({ write: (bytes, _, done) => void pending.push({ bytes, done }) });
    link = { session: new StreamSession(subscriptions, bookmark), socket, pending };
    hub.watch(link.session.request, socket);
  };
  const deliver = (maxBytes: number) => {
    const [head] = link.pending;
    if (!head) return;
    if (link.session.request.lastEventId && head.bytes.includes('event: ready'))
      met.add(head.bytes.includes('event: snapshot') ? 'snapshot' : 'resume');
    if (head.bytes.length >= 64 * 1024 && link.session.keepAliveMs === undefined)
      if (!head.bytes.includes('event: ready')) met.add('opening in parts');
    link.session.receive(head.bytes.subarray(0, maxBytes));
    head.bytes = head.bytes.subarray(maxBytes);
    if (head.bytes.length === 0) link.pending.shift()!.done();
  };
  const write = () => {
    const app = pick(['a', 'b', 'c']);
    const key = { app: app.toUpperCase(), id: `${app}${pick([1, 2, 3])}` };
    const metadata = { v: `${registry.revision} é${'x'.repeat(pick([0, 0, 0, largeBytes]))}` };
    const register = () =>
      registry.register(
        aRecord(app, key.id, {
          status: pick(['UP', 'UP', 'DOWN']),
          vipAddress: pick([app, 'shared']),
          metadata,
        }),
      );
    pick([
      register,
      register,
      register,
      () => registry.cancel(key),
      () => registry.setOverride(key, 'OUT_OF_SERVICE'),
    ])();
  };

  use('a');
  connect();
  for (let step = 0; step < 120; step++) {
    const event = random();
    if (event < 0.35) for (let burst = pick([1, 1, 1, 8]); burst > 0; burst--) write();
    else if (event < 0.85) deliver(pick([7, 500, Infinity, Infinity]));
    else if (event < 0.88) hub.ping();
    else if (event < 0.92) use(pick(NAMES));
    else if (event < 0.96) connect();
    else await setImmediate();
    if (link!.socket.destroyed) met.add('overflow');
    if (link!.socket.destroyed && random() < 0.3) connect();
  }

  connect();
  while (link!.session.keepAliveMs === undefined) {
    deliver(Infinity);
    await setImmediate();
  }

  const upApps = registry.instances
    .all()
    .filter(({ record }) => record.status === 'UP')
    .map(({ record }) => record.app.toLowerCase());
  expect({ seed, catalog: [...catalog].sort() }).toEqual({
    seed,
    catalog: [...new Set(upApps)].sort(),
  });
  for (const [name, states] of seen) {
    expect({ seed, name, last: states.at(-1) }).toEqual({ seed, name, last: truthOf(name) });
    // Each state that it saw is one that the registry had, and no earlier than the one before.
    let position = 0;
    const impossible = states.find((state) => (position = histories.get(name)!.indexOf(state, position)) < 0);
    expect({ seed, name, impossible }).toEqual({ seed, name, impossible: undefined });
  }
}

it("a watcher ends on the registry's state and never goes back, through disconnects and overflow", async () => {
  const met = new Set<string>();
  for (let seed = 0; seed < 150; seed++) await runScenario(seed, met);
  expect(met).toEqual(new Set(['resume', 'snapshot', 'overflow', 'opening in parts']));
});

describe('rules', () => {
  const at = (revision: number) => ({ epoch: 'e', revision });
  const rule = (version: string, warmUpSeconds: number) =>
    watchEvents.rule({ service: 'a', version, rule: { warmUpSeconds } });

  /** A caller that has the instance 1 and a rule. `seen` has the ids and the rule of each list. */
  function aCaller() {
    const subscriptions = new Subscriptions();
    const seen: unknown[] = [];
    const update = (instances, absence?: SteeredAbsence<never>) =>
      void seen.push([instances.map(({ instanceId }) => instanceId).join(), absence?.steering?.rule]);
    subscriptions.services.add(new ServiceSubscription(new ManualClock(), 'a', { update, fail: () => {} }));
    let session: StreamSession | undefined;
    const receive = (...events: string[]) => events.forEach((text) => session?.receive(Buffer.from(text)));
    const connect = (...events: string[]) => {
      session = new StreamSession(subscriptions, session?.bookmark);
      receive(...events);
    };
    connect(
      rule('5', 5),
      ...watchEvents.snapshot('a', [aRecord('a', '1')]),
      watchEvents.ready(at(1), 1000, false, 'all'),
    );
    expect(seen.splice(0)).toEqual([['1', { warmUpSeconds: 5 }]]);
    return { subscriptions, seen, connect, receive };
  }

  it('come into force together with the changes that a resumed stream has missed', () => {
    const { seen, connect } = aCaller();
    connect(
      rule('6', 6),
      watchEvents.change(at(2), aRecord('a', '2')),
      watchEvents.ready(at(2), 1000, false, 'all'),
    );
    expect(seen).toEqual([['1,2', { warmUpSeconds: 6 }]]);
  });

  it('outlast a node that may have missed them, until one is written there', () => {
    const { seen, connect, receive } = aCaller();
    connect(watchEvents.ready(at(1), 1000, true, 'some'));
    connect(rule('4', 4), watchEvents.ready(at(1), 1000, true, 'some'));
    expect(seen).toEqual([]);
    receive(rule('3', 3));
    expect(seen).toEqual([['1', { warmUpSeconds: 3 }]]);
  });

  it.each([
    [false, [['1,2', { warmUpSeconds: 5 }]]],
    [true, []],
  ])(
    'outlast a released node, whose new instances wait if other nodes give rules (%s)',
    (arePolled, lists) => {
      const { subscriptions, seen, connect, receive } = aCaller();
      connect(watchEvents.ready(at(1), 1000));
      subscriptions.areRulesPolled = arePolled;
      receive(watchEvents.change(at(2), aRecord('a', '2')));
      expect(seen).toEqual(lists);
    },
  );

  it('that cannot be read steer nothing, and do not break the stream', () => {
    const warn = jest.spyOn(logger, 'warn').mockImplementation(() => {});
    const { seen, receive } = aCaller();
    receive(rule('6', -1));
    expect(seen).toEqual([['1', {}]]);
    expect(warn.mock.calls).toEqual([[expect.stringContaining('Skipped the traffic rule of "a"')]]);
    warn.mockRestore();
  });
});
