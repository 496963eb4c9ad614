// A longer run: SIM_SEEDS=10000 npm run jest -- simulation/redis. To replay one seed: SIM_FROM=1234 SIM_SEEDS=1
import { afterEach, expect, it, jest } from '@jest/globals';
import { RedisSession } from '../../apps/registry-server/src/cluster/redis/redis-session.js';
import { Roster } from '../../apps/registry-server/src/cluster/redis/roster.js';
import { FakeRedis, FakeStore } from './fake-redis.js';
import { runRedisScenario } from './redis-scenario.js';

const FROM = Number(process.env.SIM_FROM ?? 0);
const SEEDS = Number(process.env.SIM_SEEDS ?? 25);

async function firstFailure(from: number, count: number) {
  for (let seed = from; seed < from + count; seed++) {
    const { broken, story } = await runRedisScenario(seed);
    if (broken.length > 0) return { seed, broken, story: story.join('; ') };
  }
  return undefined;
}

afterEach(() => void jest.restoreAllMocks());

it(
  'whichever key Redis loses, every node lists all that is registered and nothing that was cancelled, from when it opens',
  async () => expect(await firstFailure(FROM, SEEDS)).toBeUndefined(),
  60_000 + SEEDS * 1000,
);

it('keeps an override whose message is lost as its node stops', async () => {
  expect(await firstFailure(395, 1)).toBeUndefined();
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
  const failure = await firstFailure(0, 200);
  expect(failure?.broken[0]).toMatch(/ lists /);
  expect(await firstFailure(failure!.seed, 1)).toEqual(failure);
});
