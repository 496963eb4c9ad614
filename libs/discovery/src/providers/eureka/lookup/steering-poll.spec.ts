import { afterEach, expect, it, jest } from '@jest/globals';
import { encodeSteering, RegistryError, type RuleCoverage, type RuleVersion } from '@rookery/protocol';
import { ManualClock } from '../../../../../../test/support/manual-clock.js';
import { aRecord } from '../../../../../../test/support/records.js';
import { logger } from '../../../client-log.js';
import type { SteeredAbsence, ToldRule } from '../../steering.js';
import { SteeringPoll } from './steering-poll.js';
import { ServiceSubscription, Subscriptions } from './subscriptions.js';

const MINUTE = 60_000;
const warmUp = (warmUpSeconds: number) => ({ warmUpSeconds });
const written = (version: number): RuleVersion => ({
  service: 'billing',
  version: `${version}`,
  rule: warmUp(version),
});
const having = (coverage: RuleCoverage, ...rules: RuleVersion[]) =>
  encodeSteering({ coverage, rules, ages: new Map() });

/** A node answers with a body or a status, or when the promise says. */
type Answer = string | number | Promise<string>;

afterEach(() => void jest.restoreAllMocks());

function aCaller(...answers: Answer[]) {
  const clock = new ManualClock();
  const warn = jest.spyOn(logger, 'warn').mockImplementation(() => {});
  const asked = answers.map(() => 0);
  const nodes = answers.map((_, index) => ({
    async send(_request: unknown, read: (reply: { body: string }) => unknown) {
      asked[index]! += 1;
      const answer = await answers[index]!;
      if (typeof answer === 'number') throw new RegistryError('Refused', answer);
      return read({ body: answer });
    },
  }));
  const subscriptions = new Subscriptions();
  const steering = new SteeringPoll(clock, { inOrder: async () => nodes as never }, subscriptions);
  const told: ToldRule[] = [];
  const update = (_: unknown, absence?: SteeredAbsence<never>) => void told.push(absence?.steering?.rule);
  const billing = new ServiceSubscription(clock, 'billing', { update, fail: () => {} });
  billing.replaceRecords([aRecord('billing', 'b1')], { isContinuous: true });
  subscriptions.services.add(billing);

  /** Polls every half minute, and gives the rule that the cache was last told. */
  const pollFor = async (ms = 1) => {
    for (let passed = 0; passed < ms; passed += MINUTE / 2) {
      void steering.refreshAndPublish();
      await clock.advance(MINUTE / 2);
    }
    return told.at(-1);
  };
  return { clock, answers, asked, steering, told, warn, pollFor };
}

it.each([404, 403, 401, '<html>'])('asks a node that answers %s once in five minutes', async (answer) => {
  const caller = aCaller(answer);
  expect(await caller.pollFor(9 * MINUTE)).toBe('unknown');
  expect(caller.asked).toEqual([2]);
  caller.answers[0] = having('all', written(1));
  expect(await caller.pollFor(2 * MINUTE)).toEqual(warmUp(1));
});

it('keeps a rule for an hour on nodes that cannot know of rules, and then drops it', async () => {
  const caller = aCaller(404, having('all', written(1)));
  expect(await caller.pollFor()).toEqual(warmUp(1));
  caller.answers[1] = 503;
  expect(await caller.pollFor(59 * MINUTE)).toEqual(warmUp(1));
  expect(await caller.pollFor(2 * MINUTE)).toBeUndefined();
  caller.answers[1] = having('all', written(1));
  expect(await caller.pollFor()).toEqual(warmUp(1));
});

it('does not count an outage towards that hour', async () => {
  const caller = aCaller(having('all', written(1)));
  await caller.pollFor();
  caller.answers[0] = 404;
  await caller.pollFor(2 * MINUTE);
  caller.steering.noteOutage();
  await caller.clock.advance(120 * MINUTE);
  expect(await caller.pollFor(2 * MINUTE)).toEqual(warmUp(1));
});

it('keeps asking an address that has given rules, as old and new nodes may share it', async () => {
  const caller = aCaller(having('all', written(1)));
  await caller.pollFor();
  caller.answers[0] = 404;
  await caller.pollFor();
  caller.answers[0] = having('all', written(2));
  expect(await caller.pollFor()).toEqual(warmUp(2));
});

it('takes only later writes from a node that may have missed some, and believes a whole one', async () => {
  const caller = aCaller(having('all', written(5)));
  const after = (answer: string) => ((caller.answers[0] = answer), caller.pollFor());
  await caller.pollFor();
  expect(await after(having('some'))).toEqual(warmUp(5));
  expect(await after(having('some', written(4)))).toEqual(warmUp(5));
  expect(await after(having('some', written(6)))).toEqual(warmUp(6));
  expect(await after(having('some', { service: 'billing', version: '7' }))).toEqual({});
  expect(await after(having('some', written(6)))).toEqual({});
  expect(await after(having('all', written(3)))).toEqual(warmUp(3));
  expect(await after(having('all'))).toEqual({});
});

it('warns once if the registry has lost a rule, and not if the rule was ended', async () => {
  const caller = aCaller(having('all', written(1)));
  const after = (answer: string) => ((caller.answers[0] = answer), caller.pollFor(MINUTE));
  await caller.pollFor();
  await after(having('all', { service: 'billing', version: '2' }));
  await after(having('all', written(3)));
  expect(caller.warn).not.toHaveBeenCalled();
  await after(having('all'));
  expect(caller.warn.mock.calls).toEqual([[expect.stringMatching(/has lost the traffic rule of "billing"/)]]);
});

it('holds a list back for a second try after a failure', async () => {
  const caller = aCaller(502);
  void Object.defineProperty(caller.answers, 0, {
    get: () => (caller.asked[0] === 1 ? 502 : having('all', written(1))),
  });
  await caller.pollFor();
  expect(caller.told).toEqual([warmUp(1)]);
});

it.each([
  ['fails', 500, /traffic rules.*Refused/],
  ['hangs', new Promise<string>(() => {}), /traffic rules.*in time/],
])('warns once if the fetch of rules %s while instances are listed', async (_, answer, warning) => {
  const caller = aCaller(answer);
  await caller.pollFor();
  caller.steering.noteOutage();
  await caller.pollFor();
  expect(caller.warn).not.toHaveBeenCalled();
  await caller.pollFor(5 * MINUTE);
  expect(caller.warn.mock.calls).toEqual([[expect.stringMatching(warning)]]);
});

it('repeats a fetch that has failed, without waiting for the next poll', async () => {
  const caller = aCaller(500);
  expect(await caller.pollFor()).toBe('unknown');
  caller.answers[0] = having('all', written(1));
  await caller.clock.advance(10_000);
  expect(caller.told.at(-1)).toEqual(warmUp(1));
});

it.each([
  ['publishes the reply when it comes', false, ['unknown', warmUp(1)]],
  ['ignores the reply once a stream has taken over', true, ['unknown']],
])('holds a list back for two seconds at most, and %s', async (_, isDropped, expected) => {
  let answer!: (body: string) => void;
  const caller = aCaller(new Promise((resolve) => (answer = resolve)));
  void caller.steering.refreshAndPublish();
  await caller.clock.advance(1999);
  expect(caller.told).toEqual([]);
  await caller.clock.advance(1);
  if (isDropped) caller.steering.drop();
  answer(having('all', written(1)));
  await caller.clock.advance();
  expect(caller.told).toEqual(expected);
});

it('waits one second for a second node that hangs, and only the first time', async () => {
  const { clock, steering } = aCaller(404, new Promise(() => {}));
  const timeOfRefresh = async () => {
    const startedAt = clock.monotonicMs();
    return clock.advanceUntil(steering.refresh().then(() => clock.monotonicMs() - startedAt));
  };
  expect([await timeOfRefresh(), await timeOfRefresh()]).toEqual([1000, 0]);
});
