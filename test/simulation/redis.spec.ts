import { afterEach, expect, it, jest } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { Exchange } from '../../apps/registry-server/src/cluster/redis/exchange.js';
import { LeaseHandover } from '../../apps/registry-server/src/cluster/redis/lease-handover.js';
import { RefillWatch } from '../../apps/registry-server/src/cluster/redis/refill-watch.js';
import { StreamMembers } from '../../apps/registry-server/src/cluster/redis/stream-members.js';
import { Replication } from '../../apps/registry-server/src/registry/replication.js';
import { aRecord } from '../support/records.js';
import { FakeRedis, FakeStore } from './fake-redis.js';
import { runRedisPreservationScenario } from './redis-preservation-scenario.js';
import { runRedisScenario } from './redis-scenario.js';
import { aRedisWorld } from './redis-world.js';
import { chosenSeeds, firstFailure } from './seeds.js';

const SEEDS = chosenSeeds(25);
const PRESERVATION_SEEDS = chosenSeeds(8);

const runKeyLosses = (seed: number) => runRedisScenario(seed, { onlyKeys: true });

afterEach(() => void jest.restoreAllMocks());

it(
  'whatever Redis loses or refuses, every node lists all that is registered and nothing that was cancelled, from when it opens',
  async () => expect(await firstFailure(runRedisScenario, SEEDS)).toBeUndefined(),
  SEEDS.timeoutMs,
);

it(
  'through restarts, every node holds what self-preservation holds, and nothing that was evicted',
  async () => expect(await firstFailure(runRedisPreservationScenario, PRESERVATION_SEEDS)).toBeUndefined(),
  PRESERVATION_SEEDS.timeoutMs,
);

it('keeps an override whose message is lost as its node stops', async () => {
  expect(await firstFailure(runKeyLosses, { from: 395 })).toBeUndefined();
});

it('a node evicts nothing while the leases that it needs are late', async () => {
  const { nodes, runFor } = aRedisWorld(0);
  const [first, second] = [nodes[0]!, nodes[1]!];
  first.start(() => {});
  await runFor(6000);
  for (const id of '123456') first.registry.register(aRecord('app', id, { leaseInfo: leaseTerms(1, 3) }));
  await runFor(4000);
  jest.spyOn(LeaseHandover.prototype, 'receive').mockImplementation(() => {});
  second.start(() => {});
  await runFor(12_000);
  jest.restoreAllMocks();
  await runFor(6000);
  expect(second.registry.instances.size).toBe(6);
});

/** `from` only shortens the search. */
async function expectSameFailure(run: typeof runKeyLosses, from = 0) {
  const failure = await firstFailure(run, { from, count: 200 });
  expect(failure?.broken[0]).toMatch(/ lists /);
  expect(await firstFailure(run, { from: failure!.seed })).toEqual(failure);
}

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
      jest.spyOn(RefillWatch.prototype, 'isComplete', 'get').mockReturnValue(true),
    "the others' word that they have refilled": () =>
      jest.spyOn(StreamMembers.prototype, 'haveAllRefilled').mockReturnValue(true),
  }),
)('fails without %s, in the same way each time', async (_mend, takeOut) => {
  takeOut();
  await expectSameFailure(runKeyLosses, 11);
});

it.each(
  Object.entries({
    'the notes of evictions, if all that Redis lacks is dropped': () =>
      jest
        .spyOn(FakeStore.prototype, 'evictionsWithin')
        .mockResolvedValue(
          Array.from({ length: 40 }, (_, index) => ({ app: 'APP', id: `i${index}`, editedAt: '~' })),
        ),
    "the others' reading of what a starting node put back": () =>
      jest.spyOn(Exchange.prototype, 'skipSequenceNumber').mockImplementation(() => {}),
    'the roll call on an old epoch': () =>
      jest.spyOn(StreamMembers.prototype, 'hasWholeRefilled').mockReturnValue(true),
    'the doubt after the records are lost': () =>
      jest.spyOn(StreamMembers.prototype, 'mayHaveWholeNode', 'get').mockReturnValue(true),
  }),
)('fails without %s, in the same way each time', async (_mend, takeOut) => {
  takeOut();
  await expectSameFailure(runRedisScenario);
});

it.each(
  Object.entries({
    'the handover of leases': () =>
      jest.spyOn(Replication.prototype, 'adoptLease').mockImplementation(() => {}),
    'the wait for the leases': () =>
      jest.spyOn(LeaseHandover.prototype, 'isWaiting', 'get').mockReturnValue(false),
    'the dropping of what was evicted': () =>
      jest.spyOn(FakeStore.prototype, 'evictionsWithin').mockResolvedValue([]),
  }),
)('fails to preserve or evict without %s, in the same way each time', async (_mend, takeOut) => {
  takeOut();
  await expectSameFailure(runRedisPreservationScenario);
});
