// The follower with its default intervals, on a manual clock, against a scripted node behind a scripted proxy.
import { performance as eventLoop } from 'node:perf_hooks';
import { PassThrough } from 'node:stream';
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { FailoverTransport, RegistryError, type RegistryRequest, watchEvents } from '@rookery/protocol';
import { ManualClock } from '../../../../../../test/support/manual-clock.js';
import { aRecord } from '../../../../../../test/support/records.js';
import { logger } from '../../../client-log.js';
import { NO_ENVIRONMENT } from '../../../options/environment.js';
import { resolveEurekaConfig } from '../eureka-config.js';
import { RegistryFollower } from './registry-follower.js';
import { ServiceSubscription, Subscriptions } from './subscriptions.js';

const KEEP_ALIVE_MS = 10_000;
const INTERVAL_MS = 30_000;
const POSITION = { epoch: 'e', revision: 1 };
const BILLING = [aRecord('billing', 'b1')];
const NEVER = new Promise<never>(() => {});

/** What the proxy does with a stream. A number is the status that it answers with. */
type Relay = 'passes' | 'buffers' | 'buffers after the opening' | { delayMs: number } | number;

afterEach(() => void jest.restoreAllMocks());

/** An app that holds its instance and has a listener. `relays` are used in turn, and the last one stays. */
async function anApp(relays: Relay[], options = {}) {
  const clock = new ManualClock();
  const config = resolveEurekaConfig(options, NO_ENVIRONMENT);
  const world = {
    relays,
    registry: 'up' as 'up' | 'down' | 'hangs',
    idleMs: Infinity,
    streams: [] as { query: string; at: number; body: PassThrough }[],
    polls: [] as number[],
    warnings: [] as string[],
    outages: 0,
    signsOfLife: 0,
  };
  // Every wait is then as long as its jitter allows.
  jest.spyOn(Math, 'random').mockImplementation(() => 1);
  jest.spyOn(logger, 'warn').mockImplementation((line) => void world.warnings.push(line));
  jest.spyOn(eventLoop, 'eventLoopUtilization').mockImplementation(() => ({ idle: world.idleMs }) as never);

  const reach = <Result>(signal: AbortSignal | undefined, answer: () => Result | Promise<Result>) =>
    clock
      .within(
        config.requestTimeoutMs,
        () => {
          if (world.registry === 'down') throw new Error('ECONNREFUSED');
          return world.registry === 'hangs' ? NEVER : answer();
        },
        signal,
      )
      .catch((error) => Promise.reject(new RegistryError(error.message)));

  function relayStream(query: string, body: PassThrough) {
    const relay = world.relays.length > 1 ? world.relays.shift()! : world.relays[0]!;
    if (relay === 'buffers') return NEVER;
    if (typeof relay === 'number')
      return relay > 501 ? Promise.reject(new Error(`answered ${relay}`)) : relay;
    const names = [...new URLSearchParams(query)].filter(([key]) => /service|snapshot/.test(key));
    const snapshots = names.flatMap(([, name]) => [...watchEvents.snapshot(name, BILLING)]);
    const send = (text: string) => {
      if (body.destroyed) return;
      body.write(text);
      if (relay !== 'buffers after the opening')
        clock.after(KEEP_ALIVE_MS, () => send(watchEvents.ping(POSITION)));
    };
    const opening = snapshots.join('') + watchEvents.ready(POSITION, KEEP_ALIVE_MS);
    clock.after(typeof relay === 'object' ? relay.delayMs : 0, () => send(opening));
    return body;
  }
  const node = {
    url: 'node',
    send: () => Promise.reject(new RegistryError('There is no route of rules', 404)),
    openEventStream({ path, signal }: RegistryRequest) {
      const stream = { query: path.split('?')[1]!, at: clock.monotonicMs(), body: new PassThrough() };
      world.streams.push(stream);
      return reach<PassThrough | number>(signal, () => relayStream(stream.query, stream.body));
    },
  };
  const poll = (instances: typeof BILLING) => (_: unknown, signal: AbortSignal) => {
    world.polls.push(clock.monotonicMs());
    return reach(signal, () => ({ version: 1, hash: 'UP_1_', instances, skipped: [] }));
  };
  const connection = {
    api: { fetchAll: poll(BILLING), fetchVip: poll(BILLING), fetchDelta: poll([]) },
    transport: new FailoverTransport(async () => [node as never], clock),
  };

  const subscriptions = new Subscriptions();
  const follower = new RegistryFollower(clock, connection as never, subscriptions, config);
  follower.listener = { answered: () => {}, fail: () => world.outages++ };
  const own = { app: 'ORDERS', instanceId: 'o1', holder: 'h', see() {}, vacated() {} };
  follower.hold({ ...own, connectionEnded: () => world.signsOfLife++ });
  await clock.advance();

  const open = () => world.streams.filter(({ body }) => body.readableFlowing && !body.destroyed);
  return Object.assign(world, {
    clock,
    follower,
    holds: () => open().filter(({ query }) => query.includes('confirmed=true')).length,
    lookUp(name: string) {
      const found: string[] = [];
      const update = (instances) => void found.push(instances.map(({ instanceId }) => instanceId).join());
      subscriptions.services.add(new ServiceSubscription(clock, name, { update, fail: () => {} }));
      void follower.catchUp();
      return found;
    },
    async cut() {
      for (const { body } of open()) body.destroy();
      await clock.advance();
    },
    /** Moves the clock until `isDone`, and gives the time that this took. */
    async timeUntil(isDone: () => unknown) {
      const startedAt = clock.monotonicMs();
      while (!isDone()) {
        await clock.advance(Math.min(...clock.pending.map(({ inMs }) => inMs)));
        expect(clock.monotonicMs() - startedAt).toBeLessThan(20 * INTERVAL_MS);
      }
      return clock.monotonicMs() - startedAt;
    },
  });
}

const gapsOf = (times: number[]) => times.slice(1).map((time, index) => time - times[index]!);

describe('with a stream that works', () => {
  it('confirms its hold with a second stream, never polls, and keeps no process alive', async () => {
    const app = await anApp(['passes']);
    await app.clock.advance(5 * INTERVAL_MS);
    expect(app.streams.map(({ query }) => /tentativeHolder|confirmed/.exec(query)?.[0])).toEqual([
      'tentativeHolder',
      'confirmed',
    ]);
    expect([app.holds(), app.polls.length, app.signsOfLife]).toEqual([1, 0, 0]);
    app.follower.close();
    await app.clock.advance(KEEP_ALIVE_MS);
    expect(app.clock.pending).toEqual([]);
  });

  it.each([{}, { singleVip: 'billing' }])(
    'reconnects ever more slowly while streams are cut at once, and quickly after a steady one, with %j',
    async (options) => {
      const app = await anApp(['passes'], options);
      const waits: number[] = [];
      for (const openMs of [0, 0, 0, 0, 5000]) {
        await app.clock.advance(openMs);
        await app.cut();
        waits.push(await app.timeUntil(app.holds));
      }
      expect(waits).toEqual([250, 500, 1000, 2000, 250]);
      expect(app.signsOfLife).toBe(5);
    },
  );

  it('does not wait longer after a cut for the attempts that had failed before it', async () => {
    const app = await anApp(['passes']);
    app.relays = [503, 503, 'passes'];
    await app.cut();
    expect(await app.timeUntil(app.holds)).toBe(250 + 250 + 500);
    await app.cut();
    expect(await app.timeUntil(app.holds)).toBe(500);
  });

  it('does not wait longer after a failed attempt for the cuts before it', async () => {
    const app = await anApp(['passes']);
    for (let cuts = 0; cuts < 2; cuts++) await app.cut().then(() => app.timeUntil(app.holds));
    app.relays = [503, 'passes'];
    await app.cut();
    expect(await app.timeUntil(app.holds)).toBe(1000 + 250);
  });

  it('notices a connection that has gone silent after two and a half keep-alives', async () => {
    const app = await anApp(['passes', 'buffers after the opening', 'passes']);
    expect(await app.timeUntil(() => app.streams.length === 3)).toBe(2.5 * KEEP_ALIVE_MS + 250);
  });

  it('releases its hold a second after the app has withdrawn', async () => {
    const app = await anApp(['passes']);
    app.follower.hold(undefined);
    expect(await app.timeUntil(() => app.holds() === 0)).toBe(1000);
  });
});

describe('behind a proxy that buffers the stream', () => {
  it.each<Relay>(['buffers', 'buffers after the opening'])(
    'where it %s, an app holds nothing, polls, says so once, and streams when it can',
    async (relay) => {
      const app = await anApp([relay]);
      await app.timeUntil(() => app.warnings.length);
      const found = app.lookUp('billing');
      expect(found).toEqual(['b1']);
      const before = app.streams.length;
      await app.clock.advance(3 * INTERVAL_MS);
      // Only the probe asks, which holds nothing.
      expect(new Set(app.streams.slice(before).map(({ query }) => query))).toEqual(new Set(['']));
      expect(app.holds()).toBe(0);

      app.relays = ['passes'];
      expect(await app.timeUntil(app.holds)).toBeLessThanOrEqual(INTERVAL_MS + KEEP_ALIVE_MS);
      expect(app.warnings).toEqual([expect.stringMatching(/buffers it.*proxy_buffering off/)]);
    },
  );

  it('a lookup waits half a second, and is then answered by a poll', async () => {
    const app = await anApp(['buffers']);
    const found = app.lookUp('billing');
    expect(await app.timeUntil(() => found.length)).toBe(500);
    await app.clock.advance();
    // The stream that lost the race is followed at once by one that gets its full time.
    expect(gapsOf(app.streams.map(({ at }) => at))).toEqual([500]);
  });

  it('no poll waits for it', async () => {
    const app = await anApp(['buffers'], { fetchIntervalMs: 1000 });
    await app.timeUntil(() => app.warnings.length);
    const [streams, polls] = [app.streams.length, app.polls.length];
    await app.timeUntil(() => app.polls.length === polls + 10);
    expect(new Set(gapsOf(app.polls.slice(polls)))).toEqual(new Set([900]));
    expect(app.streams.length - streams).toBeLessThan(10);
  });

  it('an app that looks nothing up blames no proxy, and keeps asking for its own stream', async () => {
    const app = await anApp(['buffers']);
    app.follower.listener = undefined;
    await app.clock.advance(3 * INTERVAL_MS);
    expect(app.streams.at(-1)?.query).toContain('tentativeHolder');
    expect([app.polls, app.warnings]).toEqual([[], []]);
  });
});

it('behind a proxy that delays the stream, an app streams, and holds only once the delay is gone', async () => {
  const app = await anApp([{ delayMs: 1100 }]);
  await app.timeUntil(() => app.streams.length === 6);
  expect(gapsOf(app.streams.map(({ at }) => at))).toEqual([1350, 1600, 2100, 27_000, 27_000]);
  expect(app.streams.filter(({ query }) => !query.includes('tentativeHolder'))).toEqual([]);
  app.relays = ['passes'];
  await app.timeUntil(app.holds);
  expect([app.polls, app.warnings]).toEqual([[], []]);
});

describe('an app that has to poll', () => {
  it.each<[RegExp, number]>([
    [/compressed/, 200],
    [/status 403/, 403],
    [/rookery.limits.watchers/, 429],
    [/answered 502/, 502],
  ])('says once: %s', async (cause, status) => {
    const app = await anApp([status]);
    await app.clock.advance(4 * INTERVAL_MS);
    expect(app.warnings).toEqual([expect.stringMatching(cause)]);
  });

  it('retries a stream that fails three times quickly, and then before each poll', async () => {
    const app = await anApp([502]);
    await app.timeUntil(() => app.streams.length === 6);
    expect(gapsOf(app.streams.map(({ at }) => at))).toEqual([250, 500, 1000, 27_000, 27_000]);
    expect(app.polls).toEqual(app.streams.map(({ at }) => at));
  });

  it.each([{ streaming: false }, { remoteRegions: ['west'] }])('says nothing with %j', async (options) => {
    const app = await anApp(['buffers'], options);
    app.lookUp('billing');
    await app.timeUntil(() => app.polls.length === 6);
    expect(app.warnings).toEqual([]);
  });

  it('says nothing on Eureka, and asks for one stream before each poll', async () => {
    const app = await anApp([404]);
    await app.clock.advance(4 * INTERVAL_MS);
    expect(app.streams.map(({ at }) => at)).toEqual(app.polls);
    expect(app.warnings).toEqual([]);
  });
});

describe('an app blames no proxy, and holds its instance again at once,', () => {
  it.each<[string, Relay, number]>([
    ['is refused, as by a node that is refilling', 503, 250],
    ['comes late', { delayMs: 1100 }, 1100 + 250],
  ])('if the registry hangs, and then its first stream %s', async (_, relay, recoveryMs) => {
    const app = await anApp(['passes']);
    app.registry = 'hangs';
    await app.cut();
    await app.timeUntil(() => app.outages === 6);
    app.registry = 'up';
    app.relays = [relay, 'passes'];
    const before = app.streams.length;
    await app.timeUntil(app.holds);
    expect(app.clock.monotonicMs() - app.streams[before]!.at).toBe(recoveryMs);
    expect(app.warnings).toEqual([]);
  });

  it('if the registry restarts within a second', async () => {
    const app = await anApp(['passes']);
    app.registry = 'down';
    await app.cut();
    await app.clock.advance(900);
    app.registry = 'up';
    expect(await app.timeUntil(app.holds)).toBe(100);
  });

  it('if its first stream after a short outage is cut', async () => {
    const app = await anApp(['passes']);
    app.registry = 'down';
    await app.cut();
    await app.timeUntil(() => app.outages === 2);
    app.registry = 'up';
    await app.timeUntil(app.holds);
    await app.cut();
    expect(await app.timeUntil(app.holds)).toBe(250);
  });

  it('if the registry pauses before its first ping, and resumes during a poll', async () => {
    const app = await anApp(['passes', 'buffers after the opening', 'buffers', 'passes']);
    await app.timeUntil(() => app.polls.length);
    expect(await app.timeUntil(app.holds)).toBeLessThanOrEqual(500);
    expect(app.warnings).toEqual([]);
  });

  it('if its own event loop is blocked while streams arrive', async () => {
    const app = await anApp(['buffers', 'buffers', 'passes']);
    app.idleMs = 0;
    await app.timeUntil(() => app.polls.length === 2);
    expect(await app.timeUntil(app.holds)).toBeLessThanOrEqual(500);
    expect(app.warnings).toEqual([]);
  });
});
