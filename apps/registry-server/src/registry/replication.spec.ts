import { beforeEach, describe, expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import type { Change } from './change.js';
import { Registry } from './registry.js';

const KEY = { app: 'ORDERS', id: '1' };
const RECORD = aRecord('orders', '1', { leaseInfo: leaseTerms(30, 90) });
let clock: FakeClock;
let ours: Registry;
let theirs: Registry;
let changes: Change[];

function theirReplica(silentMs = 0) {
  const replica = theirs.replication.replicaOf(KEY);
  return { ...replica, registration: replica.registration && { ...replica.registration, silentMs } };
}

beforeEach(() => {
  const ahead = new FakeClock();
  ahead.wall += 60_000;
  clock = new FakeClock();
  ours = new Registry(clock, 'ours');
  theirs = new Registry(ahead, 'theirs');
  theirs.register(RECORD);
  changes = [];
  ours.changes.subscribe((change) => changes.push(change));
});

describe('merging', () => {
  it('makes one change, marked as replicated, however often it is repeated', () => {
    ours.replication.merge(theirReplica());
    ours.replication.merge(theirReplica());
    expect(changes).toMatchObject([{ type: 'registered', origin: { replicated: true } }]);
  });

  it.each(['together', 'apart'])(
    'keeps an override that is later than a cancel, when the cancel and the return arrive %s',
    (arrival) => {
      ours.replication.merge(theirReplica());
      theirs.cancel(KEY);
      const cancel = theirReplica();
      theirs.register(RECORD);
      clock.advance(1000);
      ours.setOverride(KEY, 'OUT_OF_SERVICE');
      if (arrival === 'apart') ours.replication.merge(cancel);
      ours.replication.merge(theirReplica());
      expect(ours.find(KEY)?.record.status).toBe('OUT_OF_SERVICE');
    },
  );

  it("keeps one side's override and the other's later report, on both", () => {
    ours.replication.merge(theirReplica());
    ours.setOverride(KEY, 'OUT_OF_SERVICE');
    theirs.register({ ...RECORD, lastDirtyTimestamp: 2000 });
    const [mine, other] = [ours.replication.replicaOf(KEY), theirReplica()];
    ours.replication.merge(other);
    theirs.replication.merge(mine);
    for (const registry of [ours, theirs])
      expect(registry.find(KEY)?.record).toMatchObject({
        status: 'OUT_OF_SERVICE',
        lastDirtyTimestamp: 2000,
      });
  });

  it('does not undo a later cancel, though the other clock is ahead', () => {
    ours.replication.merge(theirReplica());
    ours.cancel(KEY);
    ours.replication.merge(theirReplica());
    theirs.replication.merge(ours.replication.replicaOf(KEY));
    expect([ours.find(KEY), theirs.find(KEY)]).toEqual([undefined, undefined]);
    expect([ours.wasCancelledHere(KEY), theirs.wasCancelledHere(KEY)]).toEqual([true, false]);
  });

  it('never moves the last renewal back', () => {
    for (const silentMs of [20_000, 5000, 60_000]) ours.replication.merge(theirReplica(silentMs));
    expect(ours.replication.silentMsOf(ours.find(KEY)!)).toBe(5000);
  });

  it("adopts an expired lease only for a starting node's copy", () => {
    ours.replication.merge(theirReplica(91_000));
    expect(ours.find(KEY)).toBeUndefined();
    ours.replication.merge(theirReplica(91_000), true);
    expect(ours.find(KEY)?.lease.isExpired(ours.leaseClock.now())).toBe(false);
  });
});

describe('a stored replica', () => {
  it('gives a new instance a whole lease, which is written off until it is renewed', () => {
    ours.replication.mergeStored(theirReplica(91_000));
    expect(ours.find(KEY)?.lease).toMatchObject({ expiresAt: 90_000, isUnprotected: true });
    ours.renew(KEY);
    expect(ours.find(KEY)?.lease.isUnprotected).toBe(false);
  });

  it('is no renewal when it is read again', () => {
    ours.replication.mergeStored(theirReplica());
    clock.advance(0.4);
    ours.replication.mergeStored(theirReplica());
    expect(ours.find(KEY)?.lease).toMatchObject({ expiresAt: 90_000, isUnprotected: true });
  });

  it("takes another node's lease, unless a renewal has been heard of, and expires no sooner for it", () => {
    ours.replication.mergeStored(theirReplica());
    for (const silentMs of [200_000, 300_000]) ours.replication.adoptLease(KEY, silentMs);
    expect(ours.find(KEY)?.lease).toMatchObject({
      renewedAt: -200_000,
      expiresAt: 90_000,
      isUnprotected: false,
    });
  });

  it("leaves a known instance's lease alone", () => {
    ours.replication.merge(theirReplica(20_000));
    ours.replication.mergeStored(theirReplica());
    expect(ours.find(KEY)?.lease).toMatchObject({ expiresAt: 70_000, isUnprotected: false });
  });
});
