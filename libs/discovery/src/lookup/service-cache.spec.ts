import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { lanesNameOf, RegistryError } from '@rookery/protocol';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import { rulesFromOptions } from '../balancing/service-rule.js';
import type { ServiceSnapshot } from '../balancing/service-source.js';
import { logger } from '../client-log.js';
import { serviceInstance, type ServiceInstance } from '../instances/service-instance.js';
import type { ListListener, Resolver } from '../providers/provider.js';
import type { SteeredAbsence, ToldRule } from '../providers/steering.js';
import { OutageLog } from '../supervision/outage-log.js';
import { Backup } from './backup.js';
import { RegistryWatches } from './registry-watches.js';
import { ServiceCache } from './service-cache.js';

const HOUR = 3_600_000;
const caches: ServiceCache[] = [];

afterEach(() => {
  for (const cache of caches.splice(0)) cache.close();
  jest.restoreAllMocks();
});

const at = (port: number, changes: Partial<ServiceInstance> = {}) =>
  serviceInstance({ serviceId: 'billing', instanceId: `${port}`, host: '127.0.0.1', port, ...changes });

/** A cache over registries that list nothing until the test says so. */
async function aCache({ registries = 1, followsLanes = false, listsAtOnce = false } = {}) {
  const clock = new ManualClock();
  const listeners = Array.from(
    { length: registries },
    () => new Map<string, ListListener<ServiceInstance>>(),
  );
  const outages = new OutageLog(clock, 'down', 'up');
  const watches = listeners.map((watched) => {
    const resolver: Resolver = {
      watchInstances: (service, listener, signal) =>
        new Promise(() => {
          watched.set(service, listener);
          signal.addEventListener('abort', () => watched.delete(service));
          if (listsAtOnce) listener.update([]);
        }),
      watchServices: async (listener) => listener.update(['billing', lanesNameOf('billing')]),
    };
    return new RegistryWatches(clock, resolver, outages);
  });
  const ruleOf = rulesFromOptions({ services: { billing: { strategy: 'round-robin' } } });
  const cache = new ServiceCache(clock, ruleOf, await Backup.open(clock), watches, followsLanes);
  caches.push(cache);
  const snapshots: ServiceSnapshot[] = [];
  cache.snapshotsOf('billing').subscribe((snapshot) => snapshots.push(snapshot));
  await clock.advance();

  /** `told` is what Rookery adds to a list: the rule, and the ages of the young by their port. */
  const list = (
    instances: ServiceInstance[],
    told?: { rule?: ToldRule; ages?: Record<number, number> },
    from = 0,
  ) => {
    const upSinceOf = ({ port }: ServiceInstance) =>
      told?.ages && clock.monotonicMs() - (told.ages[port] ?? Infinity);
    const absence: SteeredAbsence<ServiceInstance> = { steering: told && { rule: told.rule, upSinceOf } };
    listeners[from]!.get('billing')!.update(instances, absence);
    return clock.advance();
  };
  const ages = () =>
    Object.fromEntries(
      [...(snapshots.at(-1)?.upSince ?? [])].map(([id, since]) => [id, clock.monotonicMs() - since]),
    );
  return { clock, cache, snapshots, list, ages, outages, watched: listeners[0]! };
}

describe('a snapshot', () => {
  it('is new only after a real change, and so is each of its parts', async () => {
    const { clock, cache, snapshots, list } = await aCache();
    const lists: unknown[] = [];
    cache.watch('billing').subscribe((instances) => lists.push(instances));
    await list([at(1)], { rule: { warmUpSeconds: 60 }, ages: { 1: 0 } });
    await clock.advance(30_000);
    await list([at(1)], { rule: { warmUpSeconds: 60 }, ages: { 1: 29_700 } });
    await clock.advance(HOUR);
    await list([at(1)], { rule: { warmUpSeconds: 60 }, ages: {} });
    expect(snapshots).toHaveLength(1);

    await list([at(1)], { rule: { warmUpSeconds: 30 }, ages: {} });
    await list([at(1), at(2)], { rule: { warmUpSeconds: 30 }, ages: {} });
    const [first, second, third] = snapshots;
    expect(second?.rule).toMatchObject({ strategy: 'round-robin', traffic: { warmUpSeconds: 30 } });
    expect(second?.instances).toBe(first?.instances);
    expect(third?.rule).toBe(second?.rule);
    expect(lists).toHaveLength(2);
  });

  it('loses its rule with a warning once the registry knows of no rules', async () => {
    const warn = jest.spyOn(logger, 'warn').mockImplementation(() => {});
    const { snapshots, list } = await aCache();
    await list([at(1)], { rule: { warmUpSeconds: 60 } });
    await list([at(1)], { rule: undefined });
    expect(snapshots.at(-1)?.rule.traffic).toEqual({});
    expect(warn.mock.calls).toEqual([[expect.stringContaining('Dropped the traffic rule of "billing"')]]);
  });
});

describe('where no registry tells ages', () => {
  it('those of the first list are old, and another is young from its first UP, through any flap', async () => {
    const { clock, list, ages } = await aCache();
    await list([at(1), at(2, { status: 'OUT_OF_SERVICE' }), at(3, { status: 'STARTING' })]);
    await list([at(1), at(2), at(3), at(4, { status: 'DOWN' })]);
    await clock.advance(5000);
    await list([at(1, { status: 'DOWN' }), at(2), at(3, { status: 'DOWN' }), at(4)]);
    await clock.advance(5000);
    await list([at(1), at(2, { metadata: { colour: 'blue' } }), at(3), at(4)]);
    expect(ages()).toEqual({ 3: 10_000, 4: 5000 });
  });

  it('a new process under an old id is young', async () => {
    const { list, ages } = await aCache();
    await list([at(1), at(2)]);
    await list([at(1, { status: 'STARTING' }), at(9, { instanceId: '2' })]);
    await list([at(1), at(9, { instanceId: '2' })]);
    expect(ages()).toEqual({ 1: 0, 2: 0 });
  });

  it('an age that another node has told is kept', async () => {
    const { list, ages } = await aCache();
    await list([at(1), at(2)], { ages: { 2: 5000 } });
    await list([at(1), at(2), at(3)]);
    expect(ages()).toEqual({ 2: 5000, 3: 0 });
  });
});

it('with several registries, an age that one of them tells holds for the address', async () => {
  const { list, ages } = await aCache({ registries: 2 });
  await list([at(1, { instanceId: 'one' })]);
  await list([at(1, { instanceId: 'one' }), at(2, { instanceId: 'two' })]);
  await list([at(1), at(2)], { ages: { 1: 5000 } }, 1);
  expect(ages()).toEqual({ one: 5000 });
});

describe('lanes', () => {
  const LANES = lanesNameOf('billing');

  it('are not followed unless the app asks for that', async () => {
    expect([...(await aCache()).watched.keys()]).toEqual(['billing']);
  });

  it("are followed with their service, have its options, and are no service of the app's", async () => {
    const { clock, cache, list, watched } = await aCache({ followsLanes: true });
    await list([at(1)]);
    watched.get(LANES)!.update([at(2, { serviceId: LANES })]);
    await clock.advance();
    expect(await cache.snapshotOf(LANES)).toMatchObject({
      instances: [{ port: 2 }],
      rule: { strategy: 'round-robin' },
    });
    expect([...watched.keys()]).toEqual(['billing', LANES]);
    expect(cache.servicesInUse).toEqual(['billing']);
    expect(await clock.advanceUntil(cache.getServices())).toEqual(['billing']);
  });

  it('stay while their service is in use, and go with a name that names nothing', async () => {
    const { clock, cache, watched } = await aCache({ followsLanes: true, listsAtOnce: true });
    for (let index = 0; index < 150; index++) await clock.advanceUntil(cache.snapshotOf(`made-up-${index}`));
    expect([LANES, lanesNameOf('made-up-0')].map((name) => watched.has(name))).toEqual([true, false]);
    expect(watched.size).toBe(2 * (1 + 101));
  });
});

describe('a name whose first lookup has failed', () => {
  const MINUTE = 60_000;

  async function aFailedLookup(status: number) {
    jest.spyOn(logger, 'warn').mockImplementation(() => {});
    const made = await aCache({ followsLanes: true });
    for (const listener of made.watched.values()) listener.update([]);
    const lookup = made.cache.getInstances('example.com');
    await made.clock.advance();
    for (const name of ['example.com', lanesNameOf('example.com')])
      made.watched.get(name)!.fail(new RegistryError('refused', status));
    await lookup;
    return made;
  }

  it('is an outage while the app asks for it, and is then forgotten if the registry forbids it', async () => {
    const { clock, cache, outages, watched } = await aFailedLookup(403);
    for (let minutes = 0; minutes < 5; minutes++) {
      await clock.advance(MINUTE);
      expect(outages.cause).toBe('refused');
      await cache.getInstances('example.com');
    }
    await clock.advance(2 * MINUTE);
    expect(outages.cause).toBeUndefined();
    expect([...watched.keys()]).toEqual(['billing', lanesNameOf('billing')]);
    expect(clock.pending).toEqual([]);
  });

  it('stays an outage while the app watches it', async () => {
    const { clock, cache, outages } = await aFailedLookup(403);
    cache.snapshotsOf('example.com').subscribe();
    await clock.advance(HOUR);
    expect(outages.cause).toBe('refused');
  });

  it('stays an outage for any other failure, and leaves no timer at the end', async () => {
    const { clock, cache, outages } = await aFailedLookup(503);
    await clock.advance(HOUR);
    expect(outages.cause).toBe('refused');
    cache.close();
    expect(clock.pending).toEqual([]);
  });
});
