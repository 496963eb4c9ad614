import { describe, expect, it } from '@jest/globals';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import { DiscoveryLoadBalancer } from '../balancing/discovery-load-balancer.js';
import type { Choice, LoadBalancer } from '../balancing/load-balancer.js';
import { rulesFromOptions } from '../balancing/service-rule.js';
import { FixedDiscoveryClient } from '../fixed/fixed-discovery-client.js';
import { sourceOf } from '../lookup/source-of.js';
import { Call, type CallPlan } from './call.js';
import { Caller } from './caller.js';
import type { AttemptListener, Exchange } from './exchange.js';
import type { Ending } from './outcome.js';

type Setup = Partial<Exchange> & Partial<CallPlan['rules']>;

/** An app whose instances a to d are tried in that order, by a transport that does only what the test tells it to. */
function anApp(ids = 'abcd', ownBalancer?: (stock: LoadBalancer) => LoadBalancer) {
  const clock = new ManualClock();
  const billing = [...ids].map((id) => ({ instanceId: id, uri: `http://127.0.0.1:${id.charCodeAt(0)}` }));
  const rules = rulesFromOptions({ strategy: ([first]) => first, setAsideAfterFailures: 1000 });
  const stock = new DiscoveryLoadBalancer(clock, sourceOf(new FixedDiscoveryClient({ billing }), rules));
  const caller = new Caller(clock, ownBalancer?.(stock) ?? stock);

  async function call({
    timeoutMs = 30_000,
    retries = 2,
    attemptTimeoutMs,
    retryBudget,
    ...own
  }: Setup = {}) {
    const story: string[] = [];
    const attempts: Record<string, { listener: AttemptListener; isWaitingOnInstance: boolean }> = {};
    const freed: string[] = [];
    const heard = caller.outcomes.subscribe((outcome) => {
      const subject = outcome.of === 'call' ? `call of ${outcome.attempts}` : outcome.instance.instanceId;
      story.push(`${subject} ${outcome.ending} after ${outcome.durationMs}`);
      if (outcome.of === 'call') heard.unsubscribe();
    });
    const exchange: Exchange = {
      transport: 'http',
      repeatability: 'safe',
      takesOverAnswer: true,
      addressOf: ({ uri }) => uri,
      attempt: ({ instanceId }, listener) => {
        story.push(`try ${instanceId}`);
        const attempt = { listener, isWaitingOnInstance: true, cancel: () => void freed.push(instanceId) };
        return (attempts[instanceId] = attempt);
      },
      fail: (error) => void story.push(`=> ${(error as Error).message}`),
      ...own,
    };
    const plan = { service: 'billing', rules: { timeoutMs, retries, attemptTimeoutMs, retryBudget } };
    const running = new Call(caller, plan, exchange);
    await clock.advance();
    const deliver = (id: string) => () => void story.push(`=> ${id}`);
    const answer = (id: string) => attempts[id]!.listener.answered(deliver(id));
    const end = (id: string, ending: Ending) => (
      attempts[id]!.listener.ended(ending, deliver(id)),
      clock.advance()
    );
    const tried = () => story.flatMap((line) => /^try (.)/.exec(line)?.[1] ?? []).join('');
    return { clock, running, story, attempts, freed, answer, end, tried };
  }
  return { clock, call };
}

const aCall = (setup?: Setup, ids?: string) => anApp(ids).call(setup);
const TIMED_OUT = '=> The service "billing" did not answer within 30000 ms';

describe('a failed attempt', () => {
  it.each<[Ending, Exchange['repeatability'], string]>([
    ['unreachable', 'once', 'ab'],
    ['refused', 'once', 'ab'],
    ['broken', 'once', 'a'],
    ['unavailable', 'once', 'a'],
    ['broken', 'idempotent', 'ab'],
    ['unavailable', 'idempotent', 'ab'],
    ['rejected', 'safe', 'a'],
    ['abandoned', 'safe', 'a'],
  ])(
    'that ends %s, of a request that is %s, leads to the attempts %s',
    async (ending, repeatability, ids) => {
      const { end, tried, story } = await aCall({ repeatability });
      await end('a', ending);
      expect([tried(), story.includes('=> a')]).toEqual([ids, ids === 'a']);
    },
  );

  it('is what the caller gets once the retries are used up, and the earlier ones are freed', async () => {
    const { clock, end, story, freed } = await aCall();
    for (const id of 'abc') await clock.advance(10).then(() => end(id, 'unavailable'));
    expect(story).toEqual([
      ...[...'abc'].flatMap((id) => [`try ${id}`, `${id} unavailable after 10`]),
      'call of 3 unavailable after 30',
      '=> c',
    ]);
    expect([freed, clock.pending]).toEqual([['a', 'b'], []]);
  });

  it.each<[Ending, string]>([
    ['broken', 'aa'],
    ['refused', 'aa'],
    ['unreachable', 'a'],
    ['unavailable', 'a'],
  ])('that ends %s on the only instance leads to the attempts %s', async (ending, ids) => {
    const { end, tried } = await aCall({}, 'a');
    await end('a', ending);
    expect(tried()).toBe(ids);
  });

  it("is what the caller gets if the app's own balancer throws at the retry, where it should reject", async () => {
    const { call } = anApp('ab', (stock) => ({
      choose: (service, options) => {
        if (options?.avoid?.length) throw new Error('None is left');
        return stock.choose(service, options);
      },
    }));
    const { end, story } = await call();
    await end('a', 'unreachable');
    expect(story.at(-1)).toBe('=> a');
  });

  it('is retried only while the budget lasts, which calls earn back, and a transport without one ignores', async () => {
    const { call } = anApp();
    const isRetried = async (retryBudget?: number) => {
      const { end, tried, running } = await call({ retries: 1, retryBudget });
      await end('a', 'unreachable');
      running.unsubscribe();
      return tried() === 'ab';
    };
    for (let count = 0; count < 100; count++) expect(await isRetried(0)).toBe(true);
    const later = [];
    for (const earned of [0, undefined, 0, 0.5, 0.5, 0.5]) later.push(await isRetried(earned));
    expect(later).toEqual([false, true, false, false, true, false]);
  });
});

describe('the time limit', () => {
  it('ends a call, frees its attempt, and ignores a late answer', async () => {
    const { clock, story, freed, answer, end } = await aCall({ repeatability: 'once' });
    await clock.advance(29_999);
    expect(story).toEqual(['try a']);
    await clock.advance(1);
    answer('a');
    await end('a', 'broken');
    expect(story).toEqual(['try a', 'a timed-out after 30000', 'call of 1 timed-out after 30000', TIMED_OUT]);
    expect(freed).toEqual(['a']);
  });

  it("counts from an upload's last progress, and is not held against an instance that waits for the body", async () => {
    const { clock, story, attempts } = await aCall({ repeatability: 'once' });
    for (let piece = 0; piece < 5; piece++) await clock.advance(20_000).then(attempts.a!.listener.progressed);
    attempts.a!.isWaitingOnInstance = false;
    await clock.advance(30_000);
    expect(story).toEqual([
      'try a',
      'a abandoned after 130000',
      'call of 1 timed-out after 130000',
      TIMED_OUT,
    ]);
  });

  it('spans the retries', async () => {
    const { clock, story, end } = await aCall({ repeatability: 'once' });
    await clock.advance(20_000);
    await end('a', 'unreachable');
    await clock.advance(10_000);
    expect(story.slice(-3)).toEqual([
      'b timed-out after 10000',
      'call of 2 timed-out after 30000',
      TIMED_OUT,
    ]);
  });

  it('is none at 0', async () => {
    const { clock, story } = await aCall({ timeoutMs: 0 });
    expect([story, clock.pending]).toEqual([['try a'], []]);
  });

  it('blames the registry while the first lookup is awaited', async () => {
    const { clock, story } = await aCall({ ready: new Promise(() => {}) });
    await clock.advance(30_000);
    expect(story.at(-1)).toBe('=> The registry did not list the service "billing" within 30000 ms');
  });

  it('ends with the beginning of an answer that the transport takes over, as does the right to abort', async () => {
    const { clock, story, running, answer, attempts } = await aCall();
    answer('a');
    running.abort(new Error('too late'));
    await clock.advance(60_000);
    attempts.a!.listener.ended('broken');
    await clock.advance();
    expect(story).toEqual(['try a', '=> a', 'a broken after 60000', 'call of 1 broken after 60000']);
  });

  it('is for each silence in an answer that the transport does not take over', async () => {
    const { clock, story, answer } = await aCall({ takesOverAnswer: false, repeatability: 'once' });
    for (let part = 0; part < 3; part++) await clock.advance(20_000).then(() => answer('a'));
    await clock.advance(30_000);
    expect(story.slice(1, -2)).toEqual(['=> a', '=> a', '=> a', 'a timed-out after 90000']);
    expect(story.at(-1)).toBe(TIMED_OUT);
  });
});

describe('an overdue attempt', () => {
  it('is hedged after an equal share of the time, and counts as timed out if it loses', async () => {
    const { clock, story, answer, freed } = await aCall();
    await clock.advance(9999);
    expect(story).toEqual(['try a']);
    await clock.advance(6);
    answer('b');
    expect([story, freed, clock.pending]).toEqual([
      ['try a', 'try b', 'a timed-out after 10005', '=> b'],
      ['a'],
      [],
    ]);
  });

  it('still wins if every instance is slow, and its rivals are cancelled', async () => {
    const { clock, story, end, freed } = await aCall({ attemptTimeoutMs: 20 });
    await clock.advance(50);
    await end('a', 'succeeded');
    expect(story.slice(3)).toEqual([
      'a succeeded after 50',
      'b timed-out after 30',
      'c cancelled after 10',
      'call of 3 succeeded after 50',
      '=> a',
    ]);
    expect(freed).toEqual(['b', 'c']);
  });

  it('outlives a rival that fails', async () => {
    const { clock, story, end, answer, freed } = await aCall({ attemptTimeoutMs: 20 }, 'ab');
    await clock.advance(20);
    await end('b', 'unavailable');
    await clock.advance(1000);
    answer('a');
    expect([story, freed]).toEqual([['try a', 'try b', 'b unavailable after 0', '=> a'], ['b']]);
  });

  it.each<[string, Setup, string]>([
    ['is a write', { repeatability: 'idempotent' }, 'ab'],
    ['has no limit', { attemptTimeoutMs: 0 }, 'ab'],
    ['has no retries', { retries: 0, attemptTimeoutMs: 20 }, 'ab'],
    ['is on the only instance', {}, 'a'],
  ])('gets no rival if it %s', async (_name, setup, ids) => {
    const { clock, tried, story } = await aCall(setup, ids);
    await clock.advance(30_000);
    expect([tried(), story.at(-1)]).toEqual(['a', TIMED_OUT]);
  });

  it("gets no rival while it waits for the caller's body", async () => {
    const { clock, tried, attempts } = await aCall();
    attempts.a!.isWaitingOnInstance = false;
    await clock.advance(29_000);
    expect(tried()).toBe('a');
  });
});

it('a caller that unsubscribes has cancelled the call, unless it has had a part of the answer', async () => {
  const [early, late] = [await aCall(), await aCall({ takesOverAnswer: false })];
  late.answer('a');
  for (const { running } of [early, late, early, late]) running.unsubscribe();
  expect(early.story).toEqual(['try a', 'a cancelled after 0', 'call of 1 cancelled after 0']);
  expect(late.story).toEqual(['try a', '=> a', 'a succeeded after 0', 'call of 1 succeeded after 0']);
  expect([early.freed, late.freed, early.clock.pending, late.clock.pending]).toEqual([['a'], ['a'], [], []]);
});

it('a call with no instance has an outcome too', async () => {
  expect((await aCall({}, '')).story).toEqual([
    'call of 0 no-instance after 0',
    '=> The service "billing" has no instance that is UP',
  ]);
});

describe("an app's own balancer", () => {
  const REQUIRED = ['succeeded', 'failed', 'abandoned'];
  /** It always chooses `a`, whatever the call asks for. */
  function anAppReporting(methods = [...REQUIRED, 'answered', 'sent']) {
    const reports: string[] = [];
    const recording = Object.fromEntries(methods.map((name) => [name, () => reports.push(name)]));
    const own = (stock: LoadBalancer) => ({
      choose: async () => ({ ...recording, instance: (await stock.choose('billing')).instance }) as Choice,
    });
    return { ...anApp('ab', own), reports };
  }

  it.each<[Ending, string[]]>([
    ['succeeded', ['succeeded']],
    ['sent', ['sent']],
    ['rejected', ['answered', 'abandoned']],
    ['unavailable', ['failed']],
    ['unreachable', ['failed']],
    ['broken', ['failed']],
    ['refused', ['abandoned']],
    ['abandoned', ['abandoned']],
  ])('learns of an attempt that ends %s as %j', async (ending, expected) => {
    const { call, reports } = anAppReporting();
    await (await call({ retries: 0 })).end('a', ending);
    expect(reports).toEqual(expected);
  });

  it('that lacks the optional reports gets one success, as soon as a response begins or an event is sent', async () => {
    const { call, reports } = anAppReporting(REQUIRED);
    const { answer, end } = await call();
    answer('a');
    expect(reports).toEqual(['succeeded']);
    await end('a', 'broken');
    await (await call()).end('a', 'sent');
    expect(reports).toEqual(['succeeded', 'succeeded']);
  });

  it('cannot send a call where it must not go, and gets each unused choice back', async () => {
    const { call, reports } = anAppReporting();
    const { end, story } = await call();
    await end('a', 'unreachable');
    expect(story.at(-1)).toBe('=> a');
    expect((await call({ filter: () => false })).story.at(-1)).toMatch('has no instance');
    expect(reports).toEqual(['failed', 'abandoned', 'abandoned']);
  });
});
