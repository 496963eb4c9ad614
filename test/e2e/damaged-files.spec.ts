import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import type { Log } from '../../apps/registry-server/src/logging/log.js';
import { Registry } from '../../apps/registry-server/src/registry/registry.js';
import { stampOf } from '../../apps/registry-server/src/registry/stamps.js';
import { DiskStorage } from '../../apps/registry-server/src/storage/disk-storage.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { FakeClock } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';

const HOURS_2 = 7_200_000;
const IDS = ['1', '2', '3'];

/** Runs of a node's storage on one folder and one fake clock. */
async function aMachine() {
  const folder = await temporaryFolder();
  const clock = Object.assign(new FakeClock(), { wall: Date.now() });
  const start = async (whileRestoring = () => {}) => {
    const warnings: string[] = [];
    const log = { info() {}, warn: (line: string) => warnings.push(line) } as unknown as Log;
    const registry = new Registry(clock);
    registry.changes.subscribe(whileRestoring);
    const lock = { folder, announceStop() {}, release() {} };
    const storage = new DiskStorage(lock, Infinity, registry, clock, log);
    return { registry, storage, warnings, restored: await storage.restore() };
  };
  const read = (name: string) => readFile(join(folder, `${name}.jsonl`), 'utf8');
  const damage = async (name: string, change: (text: string) => string) =>
    writeFile(join(folder, `${name}.jsonl`), change(await read(name)));
  return { clock, start, read, damage };
}

async function aStoppedNode() {
  const machine = await aMachine();
  const { registry, storage } = await machine.start();
  for (const id of IDS) registry.register(aRecord('a', id));
  await storage.close(true);
  return machine;
}

describe('a node that crashes while idle keeps its time, though', () => {
  type Event = (clock: FakeClock, registry: Registry) => unknown;
  it.each<[string, Event]>([
    ['its wall clock had stepped forward', (clock) => (clock.wall += HOURS_2)],
    ['its wall clock had stepped back', (clock) => (clock.wall -= HOURS_2)],
    [
      'it had met a peer that is ahead',
      (_, { hlc }) => hlc.witness(stampOf((hlc.timeMs + HOURS_2) * 1000, 'b')),
    ],
  ])('%s', async (_name, happen) => {
    const { clock, start, read } = await aMachine();
    const { registry, storage } = await start();
    storage.tick();
    const before = await eventually(() => read('snapshot'));
    happen(clock, registry);
    await eventually(async () => {
      clock.advance(1000);
      storage.tick();
      expect(await read('snapshot')).not.toBe(before);
    }, 3000);
    clock.advance(5000);
    expect((await start()).registry.hlc.timeMs).toBe(registry.hlc.timeMs);
  });
});

describe('a snapshot', () => {
  it('that is slow to read takes no time from the leases', async () => {
    const { clock, start } = await aStoppedNode();
    const { registry } = await start(() => clock.advance(500));
    const leftOf = () =>
      registry.instances.all().map(({ lease }) => lease.expiresAt - registry.leaseClock.now());
    expect(leftOf()).toEqual([90_000, 90_000, 90_000]);
    clock.advance(500);
    expect(leftOf()).toEqual([89_500, 89_500, 89_500]);
  });

  it.each([
    ['is missing', (text: string) => text.replace(/^.*"id":"2".*\n/m, '')],
    ['is garbled', (text: string) => text.replace('"id":"2"', '"id\0')],
  ])('with a line that %s costs that record, and says so', async (_name, change) => {
    const { start, damage } = await aStoppedNode();
    await damage('snapshot', change);
    const { registry, restored, warnings } = await start();
    expect([registry.instances.size, restored?.hasLostRecords]).toEqual([2, true]);
    expect(warnings).toEqual([expect.stringMatching(/snapshot.jsonl has lost 1 record.* copy in/)]);
  });

  it('with a bad last line keeps every record, and says that there may have been more', async () => {
    const { start, damage } = await aStoppedNode();
    await damage('snapshot', (text) => text.replace('"count"', '"cou\0'));
    const { registry, warnings } = await start();
    expect([registry.instances.size, warnings]).toEqual([3, [expect.stringMatching(/may be partial/)]]);
  });

  it.each([
    ['time of saving', (text: string) => text.replace(/(?<="savedAt":1)\d/, '0')],
    ['clock', (text: string) => text.replace(/(?<="clock":")1/, '2')],
  ])('with a wrong digit in its %s does not move the clock, and says so', async (_name, change) => {
    const { clock, start, damage } = await aStoppedNode();
    await damage('snapshot', change);
    await damage('overrides', change);
    const { registry, restored, warnings } = await start();
    expect([registry.hlc.timeMs, registry.instances.size]).toEqual([clock.wall, 3]);
    expect([restored?.hasLostRecords, warnings.join()]).toEqual([
      false,
      expect.stringMatching(/1 damaged line/),
    ]);
  });

  it('from a release that wrote no checksum is not trusted for its time of saving', async () => {
    const { clock, start, damage } = await aStoppedNode();
    for (const name of ['snapshot', 'overrides'])
      await damage(name, (text) => text.replace(/"savedAt":.*\}/, '"savedAt":1}'));
    const { registry, warnings } = await start();
    expect([registry.hlc.timeMs, registry.instances.size, warnings]).toEqual([clock.wall, 3, []]);
  });
});

it('a line that is missing from an appended block of overrides is said', async () => {
  const { start, read, damage } = await aMachine();
  const { registry, storage } = await start();
  for (const id of IDS) registry.register(aRecord('a', id));
  for (const id of IDS) registry.setOverride({ app: 'A', id }, 'DOWN');
  await storage.saveOverrides();
  registry.register(aRecord('a', '4'));
  registry.setOverride({ app: 'A', id: '4' }, 'DOWN');
  await storage.saveOverrides();
  expect((await read('overrides')).match(/"count"/g)).toHaveLength(2);
  await damage('overrides', (text) => text.replace(/^.*"id":"4".*\n/m, ''));
  expect((await start()).warnings).toEqual([expect.stringMatching(/overrides.jsonl has lost 1 record/)]);
});
