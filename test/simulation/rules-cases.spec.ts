import { describe, expect, it } from '@jest/globals';
import { keyOf } from '../../apps/registry-server/src/registry/entry.js';
import { endManyDrains, FLEET } from './rules-scenario.js';
import { HOUR, type RulesNode, RulesWorld, type Setup } from './rules-world.js';

const EAST = { zone: 'east' };
const EAST_1 = keyOf({ record: FLEET[0]! });
const DRAINED = { drains: 1, out: ['east1', 'east2'] };
const IN_SERVICE = { drains: 0, out: [] };

const stateOf = ({ run }: RulesNode) => ({
  drains: run!.drains.count,
  out: FLEET.map(({ instanceId }) => instanceId).filter(
    (id) => run!.registry.find({ app: 'A', id })!.record.status === 'OUT_OF_SERVICE',
  ),
});

/** Runs `test` on open nodes that have the fleet. */
function inWorld(
  setup: Setup,
  test: (world: RulesWorld, a: RulesNode, b: RulesNode) => Promise<void>,
  seed = 0,
) {
  const world = new RulesWorld(seed, setup);
  const [a, b] = world.nodes as [RulesNode, RulesNode];
  return world.enter(async () => {
    await world.startAll();
    await world.runFor(3500);
    for (const record of FLEET) a.run!.registry.register(record);
    // The first snapshot may have been slow, and then the next is long in coming.
    await world.runFor(14_000);
    await test(world, a, b);
  });
}

async function expectAll(world: RulesWorld, state: object) {
  world.cuts.clear();
  await world.startAll();
  await world.runFor(6000);
  expect(world.nodes.map(stateOf)).toEqual(world.nodes.map(() => state));
}

/** Collects each status that the node gives the first instance from now on. */
function statusesOn({ run }: RulesNode) {
  const statuses = new Set<string>();
  run!.registry.changes.subscribe(({ entry: { record } }) => {
    if (record.instanceId === EAST_1.id) statuses.add(record.status);
  });
  return statuses;
}

describe.each(['peers', 'redis'] as const)('on %s', (backEnd) => {
  const pair = { size: 2, backEnd };

  it('an extension on one side of a partition wins over the expiry on the other', () =>
    inWorld(pair, async (world, a, b) => {
      void a.run!.drains.begin(EAST, { lifetimeMs: 8000 });
      await world.runFor(1000);
      world.isolate(b);
      void a.run!.drains.begin(EAST, { lifetimeMs: 2 * HOUR });
      await world.runFor(9000);
      expect([stateOf(a), stateOf(b)]).toEqual([DRAINED, IN_SERVICE]);
      await expectAll(world, DRAINED);
    }));

  it.each([0, 1, 2, 3])(
    'the side that has extended a drain never lists its instances as UP, seed %i',
    (seed) =>
      inWorld(
        pair,
        async (world, a, b) => {
          const [extending, other] = seed < 2 ? [a, b] : [b, a];
          void a.run!.drains.begin(EAST, { lifetimeMs: 4000 });
          await world.runFor(1000);
          world.isolate(seed % 2 ? extending : other);
          const statuses = statusesOn(extending);
          void extending.run!.drains.begin(EAST, {});
          await world.runFor(5000);
          await expectAll(world, DRAINED);
          expect(statuses).not.toContain('UP');
        },
        seed,
      ),
  );

  it.each(['has', 'has not'])(
    'a node that starts out of touch keeps the overrides of a drain that it lacks, until it learns that another %s it',
    (has) =>
      inWorld(pair, async (world, a, b) => {
        if (has === 'has not') world.isolate(b);
        void b.run!.drains.begin(EAST, {});
        await world.runFor(2000);
        b.kill();
        for (const name of ['rules.jsonl', 'drains.jsonl']) b.folder.delete(name);
        world.isolate(b);
        await b.start();
        await world.runFor(20_000);
        expect([b.isOpen, stateOf(b)]).toEqual([true, { ...DRAINED, drains: 0 }]);
        const statuses = [a, b].map(statusesOn);
        world.cuts.clear();
        await world.runFor(10_000);
        await expectAll(world, has === 'has' ? DRAINED : IN_SERVICE);
        expect(statuses.some((seen) => seen.has('UP'))).toBe(has === 'has not');
      }),
  );

  it.each(['with', 'without'])(
    'a node that comes %s its disk and a clock 3 h ahead ends no drain of 2 h',
    (disk) =>
      inWorld(pair, async (world, a, b) => {
        void a.run!.drains.begin(EAST, { lifetimeMs: 2 * HOUR });
        await world.runFor(2000);
        b.kill();
        b.skewMs = 3 * HOUR;
        if (disk === 'without') b.folder.clear();
        await expectAll(world, DRAINED);
        for (const { run } of [a, b]) {
          const [{ ageMs, expiresInMs }] = run!.drains.list() as [any];
          expect([Math.round(ageMs / 2000), ageMs + expiresInMs]).toEqual([4, 2 * HOUR]);
        }
        await world.skip(2 * HOUR);
        await expectAll(world, IN_SERVICE);
      }),
  );

  it('a node that was away while its drain and many others ended brings back none, and keeps its own', () =>
    inWorld(pair, async (world, a, b) => {
      void a.run!.drains.begin(EAST, {});
      await world.runFor(1000);
      world.isolate(b);
      void b.run!.drains.begin({ zone: 'west' }, {});
      void a.run!.drains.end(EAST);
      await world.runFor(1000);
      void endManyDrains(a.run!);
      await world.skip(1000 * HOUR);
      await expectAll(world, { drains: 1, out: ['west1', 'west2'] });
    }));

  it("an operator's override outlasts a drain that begins and expires across a partition", () =>
    inWorld(pair, async (world, a, b) => {
      world.isolate(b);
      a.run!.registry.setOverride(EAST_1, 'OUT_OF_SERVICE');
      await world.runFor(1000);
      void b.run!.drains.begin(EAST, { lifetimeMs: 1000 });
      await world.runFor(2000);
      await expectAll(world, { drains: 0, out: ['east1'] });
    }));

  it('a kind of rule that no feature here knows is kept, and passed on', () =>
    inWorld(pair, async (world, a, b) => {
      const value = { split: [{ metadata: { version: '2' }, percent: 5 }], note: '' };
      a.run!.rules.of('traffic').put('billing', value);
      await world.runFor(2000);
      for (const node of [a, b]) node.kill();
      a.folder.clear();
      world.redis?.data.bulletins.clear();
      await expectAll(world, IN_SERVICE);
      expect(a.run!.rules.of('traffic').get('billing')?.value).toEqual(value);
    }));
});

describe('on a lone node', () => {
  const lone = { size: 1, backEnd: 'peers' } as const;

  it.each(['begin', 'end'] as const)(
    'a kill after any write while a drain %ss leaves no half of that',
    async (action) => {
      const outcomes = new Set<number>();
      for (let seed = 0; seed < 12; seed++) {
        const test = async (world: RulesWorld, a: RulesNode) => {
          if (action === 'end') void a.run!.drains.begin(EAST, {});
          await world.runFor(2000);
          a.writesLeft = seed % 3;
          void a.run!.drains[action](EAST, {});
          await world.runFor(1000);
          expect(a.run).toBeUndefined();
          await a.start();
          await world.runFor(250);
          expect([DRAINED, IN_SERVICE]).toContainEqual(stateOf(a));
          outcomes.add(stateOf(a).drains);
        };
        await inWorld(lone, test, seed);
      }
      expect(outcomes.size).toBe(2);
    },
  );

  it('a drain that expires after many others have ended puts its instances back', () =>
    inWorld(lone, async (world, a) => {
      void a.run!.drains.begin(EAST, { lifetimeMs: 5000 });
      await world.runFor(250);
      void endManyDrains(a.run!);
      await expectAll(world, IN_SERVICE);
    }));

  it.each([
    ['cancel', 'put back'],
    ['evict', 'put back'],
    ['evict', 'held'],
  ] as const)(
    '%s an instance that was %s, and it is drained when it registers again, also after a kill',
    (leave, was) =>
      inWorld(lone, async (world, a) => {
        const { drains, registry, storage } = a.run!;
        void drains.begin(EAST, {});
        if (was === 'put back') registry.removeOverride(EAST_1);
        await world.runFor(2000);
        registry[leave](EAST_1);
        registry.register(FLEET[0]!);
        expect(stateOf(a)).toEqual(DRAINED);
        void storage.saveOverrideOf(EAST_1)?.then(() => a.kill());
        await world.runFor(500);
        expect(a.run).toBeUndefined();
        await expectAll(world, DRAINED);
      }),
  );

  it.each([
    [['rules.jsonl'], IN_SERVICE],
    [['drains.jsonl'], IN_SERVICE],
    [['rules.jsonl', 'drains.jsonl'], { ...DRAINED, drains: 0 }],
  ])('with %j cut short, a drain that expired while the node was down leaves %j', (names, state) =>
    inWorld(lone, async (world, a) => {
      void a.run!.drains.begin(EAST, { lifetimeMs: 5000 });
      await world.runFor(2000);
      a.kill();
      for (const name of names) a.folder.get(name)!.text = '';
      await world.runFor(5000);
      await expectAll(world, state);
    }),
  );

  it('a wall clock that jumps while the node runs does not shorten a drain at the next start', () =>
    inWorld(lone, async (world, a) => {
      void a.run!.drains.begin(EAST, { lifetimeMs: 2 * HOUR });
      await world.runFor(1000);
      a.skewMs = 3 * HOUR;
      await world.runFor(1500);
      a.kill();
      await expectAll(world, DRAINED);
    }));
});

it('nodes with no disk get their drains back from Redis, also once it was flushed, and count the time between', () =>
  inWorld({ size: 2, backEnd: 'redis', hasDisks: false }, async (world, a) => {
    const restartAll = () => world.nodes.map((node) => node.kill());
    void a.run!.drains.begin(EAST, { lifetimeMs: 2 * HOUR }).then(restartAll);
    await world.runFor(1500);
    await expectAll(world, DRAINED);
    world.redis!.data.bulletins.clear();
    await world.runFor(2500);
    restartAll();
    await expectAll(world, DRAINED);
    restartAll();
    await world.skip(2 * HOUR);
    await expectAll(world, IN_SERVICE);
  }));
