import { beforeAll, describe, expect, it } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import { storyProvider } from '../../../../test/support/story-provider.js';
import type { OwnInstance } from '../instances/own-instance.js';
import { Deferred } from '../supervision/deferred.js';
import { OutageLog } from '../supervision/outage-log.js';
import { Replicator } from './replicator.js';

const always = async () => true;

beforeAll(() => Logger.overrideLogger(false));

/** A replicator that has registered as `UP`, and renews every 30 s. */
async function aReplicator() {
  const [clock, story] = [new ManualClock(), [] as string[]];
  const { registrar } = storyProvider(story, { renew: async () => story.push('renew') > 0 });
  let status = 'UP';
  const replicator = new Replicator(clock, {
    registrar,
    describe: async () => ({ status, renewalSeconds: 30 }) as OwnInstance,
    recheckIntervalMs: 10_000,
    outages: new OutageLog(clock, 'down', 'up'),
  });
  void replicator.start();
  await clock.advance();
  expect(story.splice(0)).toEqual(['UP']);
  const change = (next: string) => {
    status = next;
    void replicator.push();
  };
  return { clock, story, registrar, replicator, change };
}

describe('a replicator', () => {
  it('merges the changes of 200 ms into one registration, unless it is told to send now', async () => {
    const { clock, story, replicator, change } = await aReplicator();
    change('DOWN');
    change('OUT_OF_SERVICE');
    await clock.advance(199);
    expect(story).toEqual([]);
    await clock.advance(1);
    change('DOWN');
    void replicator.pushNow();
    await clock.advance();
    expect(story).toEqual(['OUT_OF_SERVICE', 'DOWN']);
  });

  it('renews within each interval, and registers again when the registry has lost the instance', async () => {
    const { clock, story, registrar, replicator } = await aReplicator();
    await clock.advance(30_000);
    expect(story).toEqual(['renew']);
    expect(clock.monotonicMs() - replicator.lastHeartbeatAt!).toBeLessThanOrEqual(3000);
    registrar.renew = async () => false;
    await clock.advance(30_200);
    expect(story).toEqual(['renew', 'UP']);
  });

  it.each([
    [true, ['DOWN']],
    [false, []],
  ])('holds a change back until its condition is known to be %s', async (mayRegister, sent) => {
    const { clock, story, replicator, change } = await aReplicator();
    const condition = new Deferred<boolean>();
    replicator.registerOnlyIf(condition.promise);
    change('DOWN');
    await clock.advance(1000);
    expect(story).toEqual([]);
    condition.resolve(mayRegister);
    await clock.advance(1000);
    replicator.registerAgain();
    replicator.renewNow();
    await clock.advance(1000);
    expect(story).toEqual(sent);
  });

  it('cancels only after the registration that is under way, and sends nothing afterwards', async () => {
    const { clock, story, registrar, replicator, change } = await aReplicator();
    const answer = new Deferred();
    registrar.register = () => answer.promise.then(() => void story.push('answered'));
    change('DOWN');
    await clock.advance(200);
    void replicator.cancel(async () => story.push('asked') > 0);
    await clock.advance(1000);
    answer.resolve();
    change('UP');
    await clock.advance(60_000);
    expect(story.slice(0, 3)).toEqual(['answered', 'asked', 'cancel']);
    expect(story.filter((line) => line !== 'asked')).toEqual(['answered', 'cancel']);
  });

  it('asks again before it repeats a cancel that failed', async () => {
    const { clock, story, registrar, replicator } = await aReplicator();
    registrar.deregister = () => Promise.reject(new Error(`attempt ${story.push('cancel')}`));
    const answers = [true, false];
    const cancelled = replicator.cancel(async () => answers.shift() ?? true);
    await clock.advance(60_000);
    await expect(cancelled).rejects.toThrow('attempt 1');
    expect({ story, answers }).toEqual({ story: ['cancel'], answers: [] });
  });

  it('leaves the lease, and no timer, when it closes', async () => {
    const { clock, story, replicator } = await aReplicator();
    replicator.close();
    await replicator.cancel(always);
    expect({ story, timers: clock.pending }).toEqual({ story: [], timers: [] });
  });
});
