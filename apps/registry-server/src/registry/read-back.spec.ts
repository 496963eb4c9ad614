import { expect, it } from '@jest/globals';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { Registry } from './registry.js';
import { encodeReplica, readReplica } from './replica-codec.js';
import type { Replica } from './replica.js';
import { isStamp, stampOf } from './stamps.js';

const KEY = { app: 'A', id: '1' };
const LAST_STAMP = '8999999999999999-other';
const YEAR_MS = 365 * 24 * 3_600_000;

const readBack = (replica: Replica) => readReplica(JSON.parse(encodeReplica(replica)));

function aReplica(clock = new FakeClock()) {
  const other = new Registry(clock, 'other');
  other.register(aRecord('a', '1'));
  other.setOverride(KEY, 'DOWN');
  return other.replication.replicaOf(KEY);
}

it.each(['reportedAt', 'editedAt', 'at'])(
  'refuses a replica whose %s is the last stamp there is',
  (field) => {
    const registry = new Registry(new FakeClock());
    const text = encodeReplica(aReplica()).replace(new RegExp(`(?<="${field}":")[^"]+`), LAST_STAMP);
    expect(() => registry.replication.merge(readReplica(JSON.parse(text)))).toThrow(/years ahead/);
    expect([registry.find(KEY), isStamp(registry.hlc.next())]).toEqual([undefined, true]);
  },
);

it('follows a clock that is a century ahead', () => {
  const ahead = new FakeClock();
  ahead.wall += 100 * YEAR_MS;
  const [registry, replica] = [new Registry(new FakeClock()), aReplica(ahead)];
  registry.replication.merge(replica);
  registry.cancel(KEY);
  registry.replication.merge(replica);
  expect(registry.find(KEY)).toBeUndefined();
});

it('resumes from a file whose time of saving is absurd', () => {
  const clock = new FakeClock();
  const { hlc } = new Registry(clock);
  hlc.resume(stampOf(clock.wall * 1000, 'earlier'), Number.MAX_SAFE_INTEGER);
  expect(hlc.timeMs).toBe(clock.wall);
});

it('can pass on a copy that was silent for the longest time there is', () => {
  const clock = new FakeClock();
  const { replication } = new Registry(clock);
  const { registration, ...rest } = aReplica();
  const silentMs = Number.MAX_SAFE_INTEGER;
  replication.merge(readBack({ ...rest, registration: { ...registration!, silentMs } }), true);
  clock.advance(100);
  new Registry(clock).replication.merge(readBack(replication.replicaOf(KEY)));
  expect(readBack(replication.replicaOf(KEY)).registration?.silentMs).toBeGreaterThan(YEAR_MS);
});

it('can pass on an undated registration that follows the latest date there is', () => {
  const registry = new Registry(new FakeClock());
  registry.register(aRecord('a', '1', { lastDirtyTimestamp: Number.MAX_SAFE_INTEGER }));
  registry.register(aRecord('a', '1', { lastDirtyTimestamp: registry.nextTimestampOf(KEY), status: 'DOWN' }));
  expect(readBack(registry.replication.replicaOf(KEY)).registration?.record.status).toBe('DOWN');
});
