import { afterEach, expect, it, jest } from '@jest/globals';
import { RedisSession } from '../../apps/registry-server/src/cluster/redis/redis-session.js';
import { Roster } from '../../apps/registry-server/src/cluster/redis/roster.js';
import { FakeRedis, FakeStore } from './fake-redis.js';
import { runRedisScenario } from './redis-scenario.js';
import { chosenSeeds, firstFailure } from './seeds.js';

const SEEDS = chosenSeeds(25);

afterEach(() => void jest.restoreAllMocks());

it(
  'whichever key Redis loses, every node lists all that is registered and nothing that was cancelled, from when it opens',
  async () => expect(await firstFailure(runRedisScenario, SEEDS)).toBeUndefined(),
  SEEDS.timeoutMs,
);

it('keeps an override whose message is lost as its node stops', async () => {
  expect(await firstFailure(runRedisScenario, { from: 395 })).toBeUndefined();
});

it.each(
  Object.entries({
    'the markers in the keys': () =>
      jest.spyOn(FakeRedis.prototype, 'loseMarker').mockImplementation(() => {}),
    'the check of the stream': () =>
      jest.spyOn(FakeStore.prototype, 'hasLostStream').mockResolvedValue(false),
    'the putting back of cancels': () =>
      jest.spyOn(FakeStore.prototype, 'fill').mockImplementation(async function (this: FakeStore, replicas) {
        this.addLacking(replicas.filter(({ registration }) => registration));
      }),
    "a starting node's wait": () =>
      jest.spyOn(RedisSession.prototype, 'isWhole', 'get').mockReturnValue(true),
    "the others' word that they have refilled": () =>
      jest.spyOn(Roster.prototype, 'haveAllRefilled').mockReturnValue(true),
  }),
)('fails without %s, in the same way each time', async (_mend, takeOut) => {
  takeOut();
  const failure = await firstFailure(runRedisScenario, { from: 0, count: 200 });
  expect(failure?.broken[0]).toMatch(/ lists /);
  expect(await firstFailure(runRedisScenario, { from: failure!.seed })).toEqual(failure);
});
