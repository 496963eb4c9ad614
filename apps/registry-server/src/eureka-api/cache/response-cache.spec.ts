import { gunzipSync } from 'node:zlib';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { decodeListing, encodeListing, ENCODERS, INSTANCE_STATUSES, reconcileHash } from '@rookery/protocol';
import { FakeClock, seededRandom } from '../../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../../test/support/records.js';
import { Registry } from '../../registry/registry.js';
import { DeltaLog } from '../delta-log.js';
import { CacheBudget } from './cache-budget.js';
import { ReadOnlyTier } from './read-only-tier.js';
import { ReadWriteTier } from './read-write-tier.js';
import { ALL, DELTA, type Resource } from './resources.js';
import type { Representation, ResponseCache } from './response-cache.js';

const JSON_FULL: Representation = { format: 'json', detail: 'full', gzip: false, regions: [] };
/** For the cases that only count pieces, as it is the quickest to encode. */
const JSON_COMPACT: Representation = { ...JSON_FULL, detail: 'compact' };
let clock: FakeClock;
let registry: Registry;
let deltaLog: DeltaLog;
let budget: CacheBudget;
let cache: ResponseCache;

async function textOf(resource: Resource, representation = JSON_FULL) {
  const { chunks, length } = await cache.read(resource, representation);
  const bytes = Buffer.concat(chunks);
  expect(bytes).toHaveLength(length);
  return (representation.gzip ? gunzipSync(bytes) : bytes).toString();
}
const listingOf = async (resource: Resource) => decodeListing(await textOf(resource), 'json');
const idsOf = async (resource: Resource) =>
  (await listingOf(resource)).instances.map(({ instanceId }) => instanceId);

function populate(count: number) {
  for (let index = 0; index < count; index++) registry.register(aRecord(`app${index % 7}`, `i${index}`));
}

const LARGE = { metadata: { text: 'x'.repeat(60_000) } };
const app = (name: string): Resource => ({ kind: 'app', name });
const isCached = (resource: Resource) => !(cache.read(resource, JSON_FULL) instanceof Promise);
const limitTo = (bytes: number) => jest.spyOn(budget, 'bytes', 'get').mockReturnValue(bytes);

beforeEach(() => {
  jest.restoreAllMocks();
  clock = new FakeClock();
  registry = new Registry(clock);
  deltaLog = new DeltaLog(registry.changes, clock, 180_000);
  budget = new CacheBudget(registry.changes);
  cache = new ReadWriteTier(
    registry,
    { instances: registry.instances, deltaLog },
    new Map(),
    clock,
    180_000,
    budget,
  );
});

describe('the read-write tier', () => {
  it.each([
    ['json', 'full', true],
    ['json', 'compact', false],
    ['xml', 'full', false],
    ['xml', 'compact', true],
  ] as const)(
    'gives, after any writes, what encoding afresh would (%s, %s, gzip: %s)',
    async (format, detail, gzip) => {
      const random = seededRandom(7);
      const pick = (count: number) => Math.floor(random() * count);
      populate(300);
      for (let round = 0; round < 40; round++) {
        for (let writes = pick(12); writes > 0; writes--) {
          const index = pick(400);
          const app = `APP${index % 7}`;
          if (random() < 0.4) registry.cancel({ app, id: `i${index}` });
          else
            registry.register(
              aRecord(app, `i${index}`, { status: INSTANCE_STATUSES[pick(5)], metadata: { é: `${round}` } }),
            );
        }
        const instances = registry.instances.all().map(({ record }) => record);
        const expected = encodeListing(ENCODERS[format][detail], {
          version: 1,
          hash: reconcileHash(instances),
          instances,
        });
        expect(await textOf(ALL, { format, detail, gzip, regions: [] })).toBe(expected);
      }
    },
  );

  it('encodes nothing for a heartbeat', async () => {
    populate(2000);
    await textOf(ALL);
    const member = jest.spyOn(ENCODERS.json.full, 'member');
    registry.renew({ app: 'APP3', id: 'i1004' });
    await textOf(ALL);
    expect(member).not.toHaveBeenCalled();
  });

  it.each([
    ['a cancel', (turn: number) => registry.cancel({ app: 'APP3', id: `i${1004 + 7 * turn}` })],
    [
      'an override',
      (turn: number) => registry.setOverride({ app: 'APP3', id: `i${1004 + 7 * turn}` }, 'DOWN'),
    ],
    ['a new instance early in the list', (turn: number) => registry.register(aRecord('app0', `new${turn}`))],
  ])('encodes one piece of a large list for %s, and less for the next one there', async (_, write) => {
    populate(16_384);
    await cache.read(ALL, JSON_COMPACT);
    const member = jest.spyOn(ENCODERS.json.compact, 'member');
    const encodedFor = async (turn: number) => {
      member.mockClear();
      write(turn);
      await cache.read(ALL, JSON_COMPACT);
      return member.mock.calls.length;
    };
    expect(await encodedFor(0)).toBeLessThanOrEqual(129);
    expect(await encodedFor(1)).toBeLessThanOrEqual(33);
  });

  it('keeps a smaller list in long pieces, which compress best', async () => {
    populate(1280);
    const before = await cache.read(ALL, JSON_COMPACT);
    for (let index = 0; index < 1280; index += 50)
      registry.setOverride({ app: `APP${index % 7}`, id: `i${index}` }, 'DOWN');
    expect((await cache.read(ALL, JSON_COMPACT)).chunks).toHaveLength(before.chunks.length);
  });

  it('joins the short pieces of a large list again once they have stayed as they are', async () => {
    populate(16_384);
    const piecesNow = async () => (await cache.read(ALL, JSON_COMPACT)).chunks.length;
    const atFirst = await piecesNow();
    registry.setOverride({ app: 'APP0', id: 'i7000' }, 'DOWN');
    expect(await piecesNow()).toBe(atFirst + 3);
    clock.advance(179_000);
    await piecesNow();
    clock.advance(1000);
    cache.expire();
    expect(await piecesNow()).toBe(atFirst);
  });

  it('does not splinter a list through which instances pass', async () => {
    populate(500);
    for (let index = 0; index < 450; index++) {
      registry.cancel({ app: `APP${index % 7}`, id: `i${index}` });
      registry.register(aRecord(`app${index % 9}`, `new${index}`));
      await cache.read(ALL, JSON_COMPACT);
    }
    expect((await cache.read(ALL, JSON_COMPACT)).chunks.length).toBeLessThanOrEqual(500 / 16 + 3);
  });

  it('shows a write to the next reader while an earlier reply is being built, each with its own hash', async () => {
    populate(500);
    const earlier = listingOf(DELTA);
    registry.register(aRecord('late', 'late'));
    const later = listingOf(DELTA);
    expect(await earlier).toMatchObject({ hash: 'UP_500_', instances: { length: 500 } });
    expect(await later).toMatchObject({ hash: 'UP_501_', instances: { length: 501 } });
  });

  it('follows an instance from one VIP to another', async () => {
    const vip = (name: string): Resource => ({ kind: 'vip', name });
    registry.register(aRecord('a', '1', { vipAddress: 'old,both' }));
    expect(await Promise.all(['old', 'both', 'new', 'OLD'].map(vip).map(idsOf))).toEqual([
      ['1'],
      ['1'],
      [],
      [],
    ]);
    registry.register(aRecord('a', '1', { vipAddress: 'both,new' }));
    expect(await Promise.all(['old', 'both', 'new'].map(vip).map(idsOf))).toEqual([[], ['1'], ['1']]);
  });

  it('renews only the old pieces of a reply that is still being read', async () => {
    populate(256);
    await textOf(ALL);
    clock.advance(100_000);
    registry.setOverride({ app: 'APP6', id: 'i6' }, 'DOWN');
    await textOf(ALL);
    clock.advance(80_000);
    registry.renew({ app: 'APP0', id: 'i0' });
    const member = jest.spyOn(ENCODERS.json.full, 'member');
    cache.expire();
    expect((await listingOf(ALL)).instances[0]?.leaseInfo.lastRenewalTimestamp).toBe(clock.wall);
    expect(member).toHaveBeenCalledTimes(128);
  });

  it('shows the latest heartbeat once the reply has expired', async () => {
    populate(1);
    await textOf(ALL);
    clock.advance(180_000);
    registry.renew({ app: 'APP0', id: 'i0' });
    cache.expire();
    expect((await listingOf(ALL)).instances[0]?.leaseInfo.lastRenewalTimestamp).toBe(clock.wall);
  });
});

describe("the cache's budget", () => {
  it('follows what is listed', () => {
    const whenEmpty = budget.bytes;
    for (let turn = 0; turn < 3; turn++) registry.register(aRecord('a', '1', LARGE));
    expect(budget.bytes - whenEmpty).toBeGreaterThan(4 * 60_000);
    registry.cancel({ app: 'A', id: '1' });
    expect(budget.bytes).toBe(whenEmpty);
  });

  it('costs the replies that have gone unread for longest', async () => {
    limitTo(1_000_000);
    for (let index = 0; index < 30; index++) {
      registry.register(aRecord(`a${index}`, '1', LARGE));
      clock.advance(1);
      await Promise.all([textOf(app('A0')), textOf(app(`A${index}`))]);
    }
    expect(['A0', 'A29', 'A1'].map(app).map(isCached)).toEqual([true, true, false]);
  });

  it('counts the records that a small reply keeps after they have left', async () => {
    limitTo(1_000_000);
    registry.register(aRecord('oldest', '1'));
    await textOf(app('OLDEST'));
    for (let index = 0; index < 10; index++) {
      clock.advance(1);
      registry.register(aRecord(`a${index}`, '1', LARGE));
      await textOf(app(`A${index}`), { ...JSON_FULL, detail: 'compact' });
      registry.cancel({ app: `A${index}`, id: '1' });
    }
    expect(isCached(app('OLDEST'))).toBe(false);
  });

  it('is not used up by a reply that is built again and again', async () => {
    limitTo(1_000_000);
    registry.register(aRecord('oldest', '1'));
    await textOf(app('OLDEST'));
    for (let turn = 0; turn < 30; turn++) {
      clock.advance(1);
      registry.register(aRecord('a', '1', LARGE));
      await textOf(app('A'));
    }
    expect(isCached(app('OLDEST'))).toBe(true);
  });

  it('holds for the read-only tier', async () => {
    cache = new ReadOnlyTier(cache, clock, 30_000, budget);
    limitTo(100_000);
    for (const name of ['A', 'B']) {
      registry.register(aRecord(name, '1', LARGE));
      await textOf(app(name));
      registry.cancel({ app: name, id: '1' });
    }
    expect([await textOf(app('A')), await textOf(app('B'))].map((text) => text.includes('xxx'))).toEqual([
      true,
      false,
    ]);
  });
});

describe('the delta', () => {
  it('drops the oldest removals past its bytes, at once, and no instance that is there', () => {
    registry.register(aRecord('a', 'staying', LARGE));
    for (let index = 0; index < 1000; index++) {
      registry.register(aRecord('a', `${index}`, LARGE));
      registry.cancel({ app: 'A', id: `${index}` });
    }
    const ids = deltaLog.entries().map(({ record }) => record.instanceId);
    expect(ids.length).toBeLessThan(300);
    expect(ids).toEqual(expect.arrayContaining(['staying', '750', '999']));
  });

  it('holds an instance that left and came back once, as it is now', async () => {
    for (let round = 0; round < 2; round++) {
      populate(1);
      registry.cancel({ app: 'APP0', id: 'i0' });
    }
    expect((await listingOf(DELTA)).instances).toMatchObject([{ actionType: 'DELETED' }]);
    populate(1);
    expect((await listingOf(DELTA)).instances).toMatchObject([{ actionType: 'ADDED' }]);
  });

  it('holds each changed instance once, for the retention time, under a new version each time', async () => {
    populate(2);
    clock.advance(100_000);
    registry.setOverride({ app: 'APP1', id: 'i1' }, 'DOWN');
    registry.cancel({ app: 'APP1', id: 'i1' });
    const before = await listingOf(DELTA);
    expect(before).toMatchObject({
      hash: 'UP_1_',
      instances: [{ actionType: 'ADDED' }, { actionType: 'DELETED' }],
    });

    clock.advance(100_000);
    deltaLog.prune();
    const after = await listingOf(DELTA);
    expect(after).toMatchObject({ hash: 'UP_1_', instances: [{ instanceId: 'i1' }] });
    expect(after.version).toBeGreaterThan(before.version);
  });
});

describe('the read-only tier', () => {
  it('hides a write until its next update', async () => {
    cache = new ReadOnlyTier(cache, clock, 30_000, budget);
    expect(await idsOf(ALL)).toEqual([]);
    populate(1);
    clock.advance(29_999);
    cache.expire();
    expect(await idsOf(ALL)).toEqual([]);
    clock.advance(1);
    cache.expire();
    expect(await idsOf(ALL)).toEqual(['i0']);
  });
});
