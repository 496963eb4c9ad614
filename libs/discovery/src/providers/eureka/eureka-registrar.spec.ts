import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { type InstanceRecord, type InstanceStatus, leaseTerms, RegistryError } from '@rookery/protocol';
import { systemClock, untilAborted } from '@rookery/support';
import { upAtOf } from '../../../../../apps/registry-server/src/registry/ages.js';
import { Registry } from '../../../../../apps/registry-server/src/registry/registry.js';
import { seededRandom } from '../../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../../test/support/records.js';
import { OutageLog } from '../../supervision/outage-log.js';
import { Replicator } from '../../registration/replicator.js';
import { fromRecord } from './eureka-record.js';
import { EurekaRegistrar } from './eureka-registrar.js';

const KEY = { app: 'ORDERS', id: 'one' };
const TIMEOUT_MS = 5000;
const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** The real registry core behind a network that delays, loses and reorders while `isFaulty`. */
function aWorld(seed: number) {
  const random = seededRandom(seed);
  jest.spyOn(Math, 'random').mockImplementation(random);
  const registry = new Registry({ monotonicMs: () => performance.now(), wallMs: () => Date.now() });
  const world = {
    random,
    registry,
    isFaulty: false,
    wanted: aRecord('orders', 'one', { leaseInfo: leaseTerms(5, 15) }),
    sent: [] as { kind: string; at: number; record?: InstanceRecord }[],
    mostAtOnce: 0,
  };
  let underWay = 0;

  async function request<T>(kind: string, handle: () => T, signal?: AbortSignal, record?: InstanceRecord) {
    world.sent.push({ kind, at: performance.now(), record });
    world.mostAtOnce = Math.max(world.mostAtOnce, ++underWay);
    const fate = world.isFaulty ? random() : 1;
    const exchange = async () => {
      if (fate < 0.15) throw new RegistryError('refused');
      if (fate < 0.3) {
        // It arrives after the client has given up on it, and so after later requests.
        setTimeout(handle, TIMEOUT_MS + random() * 20_000);
        await pause(TIMEOUT_MS);
        throw new RegistryError('no answer');
      }
      await pause(world.isFaulty ? random() * 500 : 1);
      const result = handle();
      await pause(world.isFaulty ? random() * 500 : 1);
      if (fate < 0.45) throw new RegistryError('the reply was lost');
      return result;
    };
    return (signal ? untilAborted(exchange(), signal) : exchange()).finally(() => underWay--);
  }

  const replicator = new Replicator(systemClock, {
    describe: async () => fromRecord(world.wanted),
    recheckIntervalMs: 10_000,
    outages: new OutageLog(systemClock, 'down', 'up'),
    registrar: new EurekaRegistrar(
      systemClock,
      {
        registryId: 'test',
        api: {
          register: (record, signal, _holder, ageMs) =>
            request(
              'register',
              () => registry.register(record, { replicated: false, ageMs }),
              signal,
              record,
            ),
          renew: (record, signal) =>
            request(
              'renew',
              () => ['renewed', 'oursIsNewer'].includes(registry.renew(KEY, record.lastDirtyTimestamp)),
              signal,
            ),
          cancel: (_, signal) => request('cancel', () => registry.cancel(KEY), signal),
          fetchInstance: (_, signal) => request('fetch', () => registry.find(KEY)?.record, signal),
        },
      },
      { hold() {} },
      (record) => record,
    ),
  });
  const change = (changes: Partial<InstanceRecord>) => {
    world.wanted = { ...world.wanted, ...changes };
    void replicator.push();
  };
  return Object.assign(world, { replicator, change, stored: () => registry.find(KEY)?.record });
}

beforeEach(() => {
  Logger.overrideLogger(false);
  jest.useFakeTimers();
});
afterEach(() => {
  jest.useRealTimers();
  jest.restoreAllMocks();
});

describe('under delayed, failed and reordered requests', () => {
  it("leaves the server with the client's last state, one request at a time, with rising timestamps", async () => {
    for (let seed = 0; seed < 100; seed++) {
      const world = aWorld(seed);
      const { random, replicator } = world;
      const statuses: InstanceStatus[] = ['UP', 'UP', 'OUT_OF_SERVICE', 'OUT_OF_SERVICE', 'DOWN'];
      world.isFaulty = true;
      void replicator.start();
      for (let step = 0; step < 15; step++) {
        const event = random();
        if (event < 0.5) world.change({ status: statuses[Math.floor(random() * statuses.length)] });
        else if (event < 0.75) world.change({ metadata: { step: `${step}` } });
        else if (event < 0.85) world.registry.evict(KEY);
        else if (event < 0.9) jest.setSystemTime(Date.now() - 60_000);
        else void Promise.allSettled([replicator.cancel(async () => true), replicator.start()]);
        await jest.advanceTimersByTimeAsync(random() < 0.5 ? 0 : random() * 4000);
      }
      world.isFaulty = false;
      await jest.advanceTimersByTimeAsync(60_000);

      const { status, metadata } = world.wanted;
      expect({ seed, ...world.stored() }).toMatchObject({
        seed,
        status,
        metadata,
        overriddenStatus: 'UNKNOWN',
      });
      expect({ seed, mostAtOnce: world.mostAtOnce }).toEqual({ seed, mostAtOnce: 1 });
      const timestamps = world.sent.flatMap(({ record }) => record?.lastDirtyTimestamp ?? []);
      expect(timestamps).toEqual([...new Set(timestamps)].sort((a, b) => a - b));

      world.change({ status: 'DOWN' });
      await jest.advanceTimersByTimeAsync(random() * 3);
      void replicator.cancel(async () => true);
      world.change({ status: 'UP' });
      await jest.advanceTimersByTimeAsync(60_000);
      expect({ seed, last: world.sent.at(-1)?.kind, stored: world.stored() }).toEqual({
        seed,
        last: 'cancel',
        stored: undefined,
      });
      replicator.close();
      expect(jest.getTimerCount()).toBe(0);
    }
  });
});

describe('on a sound network', () => {
  it('tells its age to a registry that has lost it, although the wall clock has jumped', async () => {
    const { registry, replicator } = aWorld(1);
    void replicator.start();
    await jest.advanceTimersByTimeAsync(50_000);
    jest.setSystemTime(Date.now() + 3_600_000);
    registry.evict(KEY);
    await jest.advanceTimersByTimeAsync(10_000);
    expect(registry.hlc.timeMs - upAtOf(registry.find(KEY)!)!).toBeCloseTo(60_000, -2);
  });

  it('merges a burst, and sends its last state within a quarter of a second', async () => {
    const world = aWorld(1);
    void world.replicator.start();
    for (let step = 0; step < 100; step++) {
      world.change({ metadata: { step: `${step}` } });
      await jest.advanceTimersByTimeAsync(10);
    }
    await jest.advanceTimersByTimeAsync(250);
    expect(world.stored()?.metadata).toEqual({ step: '99' });
    expect(world.sent.filter(({ kind }) => kind === 'register').length).toBeLessThanOrEqual(7);
  });

  it('sends only heartbeats while nothing changes, never late and not in lockstep', async () => {
    const world = aWorld(1);
    void world.replicator.start();
    await jest.advanceTimersByTimeAsync(100_000);
    const beats = world.sent.slice(2);
    const gaps = beats.slice(1).map(({ at }, index) => at - beats[index]!.at);
    expect(new Set(beats.map(({ kind }) => kind))).toEqual(new Set(['renew']));
    expect(Math.min(...gaps)).toBeGreaterThanOrEqual(4500);
    expect(Math.max(...gaps)).toBeLessThanOrEqual(5000);
    expect(new Set(gaps).size).toBeGreaterThan(10);
  });
});
