import { beforeEach, describe, expect, it } from '@jest/globals';
import type { InstanceStatus } from '@rookery/protocol';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import type { Change } from './change.js';
import { currentRecord } from './entry.js';
import { Registry } from './registry.js';

const KEY = { app: 'ORDERS', id: '1' };
let clock: FakeClock;
let registry: Registry;
let changes: Change[];

const register = (fields = {}, replicated = false) =>
  registry.register(aRecord('orders', '1', fields), { replicated });
const stored = () => currentRecord(registry.find(KEY)!);

beforeEach(() => {
  clock = new FakeClock();
  registry = new Registry(clock);
  changes = [];
  registry.changes.subscribe((change) => changes.push(change));
});

describe('a lease', () => {
  it('has its four timestamps', () => {
    const start = clock.wall;
    register({ status: 'STARTING' });
    expect(stored().leaseInfo).toMatchObject({ registrationTimestamp: start, serviceUpTimestamp: 0 });
    clock.advance(10);
    register();
    clock.advance(10);
    register();
    clock.advance(10);
    registry.renew(KEY);
    clock.advance(10);
    registry.cancel(KEY);

    expect(currentRecord(changes.at(-1)!.entry).leaseInfo).toMatchObject({
      serviceUpTimestamp: start + 10,
      registrationTimestamp: start + 20,
      lastRenewalTimestamp: start + 30,
      evictionTimestamp: start + 40,
    });
  });
});

describe('a conflict', () => {
  it.each([
    [999, 'first'],
    [1000, 'second'],
    [1001, 'second'],
  ])('between timestamps 1000 and %d is won by the %s', (lastDirtyTimestamp, winner) => {
    register({ hostName: 'first' });
    clock.advance(10);
    register({ hostName: 'second', lastDirtyTimestamp });
    expect(stored()).toMatchObject({ hostName: winner, leaseInfo: { registrationTimestamp: clock.wall } });
  });

  it.each([
    [undefined, 'renewed'],
    [1000, 'renewed'],
    [1001, 'oursIsOlder'],
    [999, 'oursIsNewer'],
  ])('is found by a heartbeat with timestamp %s: %s', (timestamp, outcome) => {
    register();
    clock.advance(10);
    expect(registry.renew(KEY, timestamp)).toBe(outcome);
    expect(stored().leaseInfo.lastRenewalTimestamp).toBe(clock.wall);
    expect(changes).toHaveLength(1);
  });
});

describe('the status', () => {
  it.each<[InstanceStatus, InstanceStatus | undefined, InstanceStatus, boolean, InstanceStatus]>([
    ['UP', 'OUT_OF_SERVICE', 'DOWN', false, 'DOWN'],
    ['UP', 'OUT_OF_SERVICE', 'STARTING', false, 'STARTING'],
    ['UP', 'OUT_OF_SERVICE', 'UP', false, 'OUT_OF_SERVICE'],
    ['UP', 'DOWN', 'UP', true, 'DOWN'],
    ['UP', undefined, 'OUT_OF_SERVICE', false, 'UP'],
    ['OUT_OF_SERVICE', undefined, 'UP', false, 'OUT_OF_SERVICE'],
    ['DOWN', undefined, 'OUT_OF_SERVICE', false, 'OUT_OF_SERVICE'],
    ['UP', undefined, 'OUT_OF_SERVICE', true, 'OUT_OF_SERVICE'],
  ])(
    '%s with override %s, reporting %s (replicated: %s), is %s',
    (first, override, reported, replicated, expected) => {
      register({ status: first });
      if (override) registry.setOverride(KEY, override);
      register({ status: reported }, replicated);
      expect(stored()).toMatchObject({ status: expected, overriddenStatus: override ?? 'UNKNOWN' });
    },
  );

  it('returns to the last report when the override is removed, unless another is named', () => {
    register({ status: 'STARTING' });
    registry.setOverride(KEY, 'OUT_OF_SERVICE');
    register({ status: 'UP' });
    registry.removeOverride(KEY);
    expect(stored()).toMatchObject({ status: 'UP', overriddenStatus: 'UNKNOWN', actionType: 'MODIFIED' });

    registry.setOverride(KEY, 'OUT_OF_SERVICE');
    registry.removeOverride(KEY, 'DOWN');
    expect(stored().status).toBe('DOWN');
  });

  it('gets no override from a write that changes nothing', () => {
    register();
    expect(registry.setOverride(KEY, 'UP')).toBe(true);
    expect(registry.removeOverride(KEY, 'DOWN')).toBe(true);
    expect(changes).toHaveLength(1);
  });

  it('is overridden for one app only, and only until the instance leaves', () => {
    register();
    registry.setOverride(KEY, 'OUT_OF_SERVICE');
    registry.register(aRecord('billing', '1'));
    registry.cancel(KEY);
    register();
    expect(registry.instances.hash).toBe('UP_2_');
  });

  it('UNKNOWN makes a heartbeat ask for the record', () => {
    register({ status: 'UNKNOWN' });
    expect(registry.renew(KEY)).toBe('unregistered');
  });
});

describe('a restart under the same id', () => {
  it("with an earlier clock displaces a record that is a lease old, and keeps the operator's override", () => {
    register();
    registry.setOverride(KEY, 'OUT_OF_SERVICE');
    expect(registry.cancelIfPredecessor(KEY, 5)).toBe(false);
    for (let ms = 0; ms < 91_000; ms += 500) {
      clock.advance(500);
      registry.renew(KEY, 5);
    }
    expect([registry.cancelIfPredecessor(KEY, 1000), registry.cancelIfPredecessor(KEY, 5)]).toEqual([
      false,
      true,
    ]);
    register({ lastDirtyTimestamp: 5 });
    expect(stored()).toMatchObject({ lastDirtyTimestamp: 5, status: 'OUT_OF_SERVICE' });
  });

  it('after an eviction is not given the old override by a node that was away', () => {
    register();
    registry.setOverride(KEY, 'OUT_OF_SERVICE');
    const fromTheAbsentNode = registry.replication.replicaOf(KEY);
    registry.evict(KEY);
    register();
    registry.replication.merge(fromTheAbsentNode);
    expect(stored()).toMatchObject({ status: 'UP', overriddenStatus: 'UNKNOWN' });
  });
});

describe('the feed', () => {
  it('numbers every change in order, and leaves earlier records as they were', () => {
    register();
    registry.updateMetadata(KEY, { version: '2' });
    registry.setOverride(KEY, 'DOWN');
    registry.removeOverride(KEY);
    registry.cancel(KEY);
    registry.cancel(KEY);

    expect(
      changes.map(({ revision, type, entry: { record } }) => [
        revision,
        type,
        record.status,
        record.metadata.version,
      ]),
    ).toEqual([
      [1, 'registered', 'UP', undefined],
      [2, 'metadataUpdated', 'UP', '2'],
      [3, 'overridden', 'DOWN', '2'],
      [4, 'overrideRemoved', 'UP', '2'],
      [5, 'cancelled', 'UP', '2'],
    ]);
    expect(registry.instances).toMatchObject({ size: 0, hash: '' });
  });
});
