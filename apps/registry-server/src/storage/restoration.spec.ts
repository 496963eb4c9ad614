import { describe, expect, it } from '@jest/globals';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { Registry } from '../registry/registry.js';
import { Restoration } from './restoration.js';

const KEY = { app: 'A', id: '1' };
const SILENT = { info() {} };

function aStart() {
  const clock = new FakeClock();
  const earlier = new Registry(clock, 'earlier');
  earlier.register(aRecord(KEY.app, KEY.id));
  const plain = earlier.replication.durableReplicaOf(KEY);
  earlier.setOverride(KEY, 'OUT_OF_SERVICE');
  const overridden = earlier.replication.durableReplicaOf(KEY);
  const header = { clock: earlier.hlc.next(), savedAt: clock.wall };
  const damage = { badLines: 0, lostRecords: 0 };
  const file = { kind: 'read', isCut: false, damage, header, modifiedAtMs: clock.wall } as const;
  const registry = new Registry(clock);
  return { plain, overridden, file, registry, restoration: new Restoration(registry, clock.wall, 600_000) };
}

describe('a line of the snapshot', () => {
  it('is in the registry before the next is read, and never without its later override', () => {
    const { plain, overridden, file, registry, restoration } = aStart();
    const statuses: string[] = [];
    registry.changes.subscribe(({ entry }) => statuses.push(entry.record.status));
    restoration.takeOverride(overridden, file);
    restoration.endOverrides(file);
    restoration.takeFromSnapshot(plain, file);
    expect(statuses).toEqual(['OUT_OF_SERVICE']);
    expect(restoration.finish(file, SILENT)).toMatchObject({ hasLostRecords: false, entries: { size: 1 } });
  });

  it('stays if the disk then fails, in a copy that counts as partial', () => {
    const { plain, file, restoration } = aStart();
    restoration.takeFromSnapshot(plain, file);
    expect(restoration.finish(undefined, SILENT)).toMatchObject({
      hasLostRecords: true,
      entries: { size: 1 },
    });
  });
});

it('uses nothing of a file of overrides that could not be read to its end', () => {
  const { plain, overridden, file, registry, restoration } = aStart();
  restoration.takeOverride(overridden, file);
  restoration.endOverrides(undefined);
  restoration.takeFromSnapshot(plain, file);
  expect(registry.find(KEY)?.record.status).toBe('UP');
});

it('says that the snapshot is too old, however recent the overrides are', () => {
  const { file, restoration } = aStart();
  const lines: string[] = [];
  restoration.endOverrides(file);
  restoration.finish(
    { ...file, modifiedAtMs: file.modifiedAtMs - 700_000 },
    { info: (line) => lines.push(line) },
  );
  expect(lines).toEqual(['The snapshot is 700 s old, so only its overrides are restored']);
});
