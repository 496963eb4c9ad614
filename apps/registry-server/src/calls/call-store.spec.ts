import { randomBytes } from 'node:crypto';
import { describe, expect, it } from '@jest/globals';
import { Fields, type ServiceCounts } from '@rookery/protocol';
import { aReport, callsTo, type Figures } from '../../../../test/support/call-reports.js';
import { FakeClock, seededRandom } from '../../../../test/support/fake-clock.js';
import { Registry } from '../registry/registry.js';
import { CallQueries } from './call-queries.js';
import { CallStore } from './call-store.js';

const MB = 2 ** 20;

/** Nodes on one clock, which begins on a full minute. `copiesOf` says how often a bulletin reaches a node. */
function aCluster(size: number, memoryBytes = 48 * MB) {
  const clock = new FakeClock();
  clock.wall = 1_700_000_040_000;
  let runs = 0;
  const start = () => {
    const store = new CallStore(new Registry(clock, `n${runs++}`), {
      'rookery.calls.enabled': true,
      'rookery.calls.memory-bytes': memoryBytes,
    });
    const queries = new CallQueries(store, clock);
    const ask = (question = {}) => queries.ask({ withInstances: true, ...question });
    const total = async () => (await ask({ seconds: 3600 })).calls.reduce((sum, { count }) => sum + count, 0);
    const add = (caller: string, ...services: ServiceCounts[]) => store.add(caller, aReport(...services));
    const node = { store, queries, ask, total, add };
    store.topic.changes.subscribe(() => {
      const text = JSON.stringify(store.topic.write());
      cluster.sent.push(text);
      nodes.forEach((other, to) => {
        for (let copy = other === node ? 0 : cluster.copiesOf(nodes.indexOf(node), to); copy > 0; copy--)
          other.store.topic.read(Fields.of(JSON.parse(text), 'calls'));
      });
    });
    return node;
  };
  const nodes = Array.from({ length: size }, start);
  const cluster = {
    nodes,
    first: nodes[0]!,
    sent: [] as string[],
    copiesOf: (_from: number, _to: number): number => 1,
    totals: () => Promise.all(nodes.map(({ total }) => total())),
    restart(index: number, isClean: boolean) {
      if (isClean) nodes[index]!.store.handOver();
      nodes[index] = start();
    },
    pass: (seconds: number, eachSecond = (_second: number) => {}) => {
      for (let second = 0; second < seconds; second++) {
        eachSecond(second);
        clock.advance(1000);
        for (const { store } of nodes) store.tick();
      }
    },
  };
  return cluster;
}

const billing = (count: number, failed = 0) => callsTo('billing', { b1: [count, failed] });

describe('one node', () => {
  it('keeps calls apart from attempts, and adds up the instances of a caller', async () => {
    const { first } = aCluster(1);
    for (let copy = 0; copy < 2; copy++)
      first.add(
        'orders',
        callsTo('billing', { b1: [50, 0, 4], b2: [5, 5, 100] }, [50, 0, 4]),
        callsTo('mail'),
      );
    first.add('shop', billing(1));
    const { edges, calls, instances } = await first.ask();
    expect(edges).toMatchObject([
      { caller: 'orders', service: 'billing', count: 100, failed: 0, attempts: 110, failedAttempts: 10 },
      { caller: 'shop', service: 'billing', count: 1 },
      { caller: 'orders', service: 'mail', count: 0, p50Ms: null },
    ]);
    expect(calls.map(({ caller, instance, count }) => `${caller} ${instance} ${count}`)).toEqual([
      'orders b1 100',
      'orders b2 10',
      'shop b1 1',
      'orders null 0',
    ]);
    expect(instances).toMatchObject([
      { count: 101, p50Ms: 4.15 },
      { count: 10, failed: 10, p99Ms: 93.9 },
    ]);
    expect((await first.ask({ caller: 'shop' })).instances).toMatchObject([{ instance: 'b1', count: 1 }]);
    expect((await first.ask({ services: new Set(['mail']) })).edges).toHaveLength(1);
  });

  it('gives a steady rate from its first reports on, and a sample for each minute', async () => {
    const { first, pass } = aCluster(1);
    let second = 0;
    for (const seconds of [13, 60, 120]) {
      pass(seconds, () => second++ % 5 === 0 && first.add('orders', billing(50, 5)));
      expect((await first.ask()).edges[0]!.perSecond).toBeCloseTo(10, 0);
    }
    const history = await first.queries.history(new Set(['billing']));
    expect(history).toMatchObject([0, 1, 2].map(() => ({ perSecond: 10, failedPerSecond: 1 })));
  });

  it('gives a true rate for a time that is no multiple of the time between reports', async () => {
    const { first, pass } = aCluster(1);
    first.add('orders', billing(50));
    expect(await first.ask()).toMatchObject({ seconds: 5, edges: [{ perSecond: 10 }] });
    pass(28, (second) => second % 5 === 0 && first.add('orders', billing(50)));
    for (const seconds of [1, 4, 7])
      expect((await first.ask({ seconds })).edges).toMatchObject([{ perSecond: 10 }]);
  });

  it("gives an instance's rate over the time for which its counts are kept", async () => {
    const { first, pass } = aCluster(1);
    pass(30 * 60, (second) => second % 30 === 0 && first.add('orders', billing(300)));
    expect((await first.ask({ seconds: 3600 })).calls[0]!.perSecond).toBeCloseTo(10, 0);
  });

  it('drops a question whose asker has gone while it waited, and names callers without waiting its turn', async () => {
    const { first, pass } = aCluster(1);
    first.add('orders', billing(1));
    const ask = (hasAskerGone: () => boolean) => first.queries.ask({ withInstances: true }, hasAskerGone);
    await ask(() => true);
    // Each of these takes longer than a slice, and so a turn of the event loop.
    const slowly = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5) === 'ok';
    const waiting = Promise.all(Array.from({ length: 10 }, () => ask(slowly)));
    const abandoned = ask(() => true);
    pass(2);
    expect(await Promise.race([waiting, first.queries.callersOf(new Set(['billing']), 60)])).toEqual([
      'orders',
    ]);
    await expect(abandoned).rejects.toMatchObject({ status: 503 });
  });

  it('forgets the instances after a quarter of an hour, and the rest after an hour', async () => {
    const { first, pass } = aCluster(1);
    first.add('orders', billing(7, 2));
    pass(17 * 60);
    first.add('orders', billing(1));
    const view = await first.ask({ seconds: 3600 });
    expect(view.calls).toMatchObject([
      { instance: 'b1', count: 1 },
      { instance: null, count: 7, failed: 2 },
    ]);
    expect((await first.ask()).calls).toMatchObject([{ count: 1 }]);
    pass(62 * 60);
    expect([await first.total(), first.store.bytes]).toEqual([0, 0]);
  });

  it.each(['instances', 'services'])(
    'stays within its memory however many %s are named, and keeps the latest',
    async (kind) => {
      const { first, pass } = aCluster(1, MB);
      const names = () => Array.from({ length: 100 }, () => randomBytes(100).toString('hex'));
      const flood = () =>
        kind === 'services'
          ? names().map((name) => callsTo(name))
          : [callsTo('noise', Object.fromEntries(names().map((name) => [name, [1]])))];
      pass(200, () => {
        first.add('orders', billing(1), ...flood());
        expect(first.store.bytes).toBeLessThanOrEqual(MB);
      });
      const [edge] = (await first.ask({ services: new Set(['billing']), seconds: 3600 })).edges;
      expect(edge!.count).toBeGreaterThanOrEqual(kind === 'services' ? 20 : 200);
    },
  );

  it.each<[string, Record<string, Figures>, string]>([
    ['one that fails', { a: [100, 1], b: [100, 0], c: [100, 20] }, 'c failing'],
    ['one that is set aside', { a: [100], b: [3, 3] }, 'b failing'],
    ['the slower of two', { a: [100, 0, 5], b: [100, 0, 50] }, 'b slow'],
    ['none if all fail alike', { a: [100, 30], b: [100, 40] }, ''],
    ['none that is slower by little', { a: [100, 0, 1], b: [100, 0, 5] }, ''],
    [
      'not the one that answers, beside one that fails quickly',
      { a: [100, 0, 50], b: [100, 100, 1] },
      'b failing',
    ],
    ['none of one', { a: [100, 50, 500] }, ''],
  ])('marks %s', async (_name, instances, expected) => {
    const { first } = aCluster(1);
    first.add('orders', callsTo('billing', instances));
    const marked = (await first.ask()).instances.filter(({ outlier }) => outlier);
    expect(marked.map(({ instance, outlier }) => `${instance} ${outlier}`).join()).toBe(expected);
  });
});

describe('a cluster', () => {
  it('sends nothing while no app reports, and then each block once', async () => {
    const cluster = aCluster(3);
    cluster.pass(5);
    expect(cluster.sent).toEqual([]);
    cluster.pass(10, () => cluster.first.add('orders', billing(1)));
    cluster.pass(5);
    expect(await cluster.totals()).toEqual([10, 10, 10]);
    expect(cluster.sent.flatMap((text) => JSON.parse(text).blocks)).toHaveLength(10);
  });

  it('loses nothing in a rolling restart, and a node says while it is behind', async () => {
    const cluster = aCluster(2);
    cluster.pass(20 * 60, (second) => second % 10 === 0 && cluster.first.add('orders', billing(1)));
    for (const index of [0, 1]) {
      cluster.nodes[index]!.add('orders', billing(1));
      cluster.restart(index, true);
      cluster.copiesOf = (from) => Number(from !== index);
      cluster.pass(5);
      expect((await cluster.nodes[index]!.ask()).isPartial).toBe(true);
      cluster.copiesOf = () => 1;
      cluster.pass(5);
      expect((await cluster.nodes[index]!.ask()).isPartial).toBe(false);
    }
    expect(await cluster.totals()).toEqual([122, 122]);
  });

  it('loses nothing when a node stops before it has heard what the others hold', async () => {
    const cluster = aCluster(2);
    for (const index of [0, 1, 0]) {
      cluster.nodes[index]!.add('orders', billing(1));
      cluster.restart(index, true);
    }
    cluster.pass(5);
    expect(await cluster.totals()).toEqual([3, 3]);
  });

  it('passes on a minute that is too large for one bulletin, also once it is old', async () => {
    const cluster = aCluster(2);
    // Names that cannot be compressed, of 3 bytes a character.
    const aName = () =>
      String.fromCharCode(...new Uint16Array(randomBytes(600).buffer).map((code) => 0x1000 + (code >> 1)));
    cluster.pass(2, () => {
      for (let app = 0; app < 24; app++)
        cluster.first.add('orders', ...Array.from({ length: 100 }, () => callsTo(aName(), {}, [1])));
    });
    const pairsAt = async (index: number) =>
      (await cluster.nodes[index]!.ask({ seconds: 3600, withInstances: false })).edges.length;
    cluster.pass(17 * 60);
    cluster.restart(1, false);
    cluster.pass(10);
    expect([await pairsAt(0), await pairsAt(1)]).toEqual([4800, 4800]);
  });

  it('merges an old minute over several ticks, so that none takes long', () => {
    const { first, pass } = aCluster(1);
    const services = Array.from({ length: 4000 }, (_, index) => callsTo(`s${index}`));
    pass(9, () => first.add('orders', ...services));
    pass(16 * 60 - 8);
    expect(first.store.blocks).toHaveLength(9);
    pass(10);
    expect(first.store.blocks).toHaveLength(1);
  });

  it('keeps a block that arrives while its minute is being merged', async () => {
    const cluster = aCluster(2);
    const services = Array.from({ length: 4000 }, (_, index) => callsTo(`s${index}`));
    cluster.pass(9, () => cluster.first.add('orders', ...services));
    cluster.pass(3);
    cluster.copiesOf = () => 0;
    cluster.first.add('orders', billing(1));
    cluster.pass(16 * 60 - 12);
    const [late] = cluster.first.store.blocks.slice(-1);
    const { store, total } = cluster.nodes[1]!;
    store.topic.read(Fields.of({ ...cluster.first.store.topic.write(), blocks: [late!.write()] }, 'calls'));
    cluster.pass(10);
    expect(await total()).toBe(1);
  });

  it('asks for reports less often when its nodes together get too many, and later as often as before', () => {
    const cluster = aCluster(2);
    const report = aReport(...Array.from({ length: 10 }, (_, index) => callsTo(`s${index}`)));
    const intervals = () => cluster.nodes.map(({ store }) => store.intervalSeconds);
    // Each node has 1,500 apps, which alone it would take every 5 s.
    cluster.pass(60, () => {
      for (const { store } of cluster.nodes)
        for (let app = 0; app < 1500 / store.intervalSeconds; app++)
          store.add('orders', { ...report, intervalSeconds: store.intervalSeconds });
    });
    expect(intervals()).toEqual([10, 10]);
    cluster.pass(30);
    expect(intervals()).toEqual([5, 5]);
  });

  it('never counts a report twice, and agrees on all, through lost and repeated bulletins, partitions and restarts', async () => {
    for (let seed = 0; seed < 25; seed++) {
      const random = seededRandom(seed);
      const pick = (count: number) => Math.floor(random() * count);
      const cluster = aCluster(2 + pick(3));
      let [reported, mayBeLost] = [0, 0];
      let ownSinceHeal = cluster.nodes.map(() => 0);
      for (let phase = 0; phase < 6; phase++) {
        const sides = cluster.nodes.map(() => pick(2));
        cluster.copiesOf = (from, to) => (sides[from] === sides[to] ? pick(3) : 0);
        cluster.pass(pick(50), () => {
          const index = pick(cluster.nodes.length);
          cluster.nodes[index]!.add(`caller-${pick(3)}`, billing(1));
          reported += 1;
          ownSinceHeal[index]! += 1;
        });
        for (const total of await cluster.totals()) expect(total).toBeLessThanOrEqual(reported);
        // A long partition makes the nodes compact copies of different lengths.
        if (pick(12) === 0) cluster.pass(16 * 60);
        const [victim, isHealed] = [pick(cluster.nodes.length), pick(2) === 0];
        if (isHealed) {
          cluster.copiesOf = () => 1;
          cluster.pass(8);
          ownSinceHeal = cluster.nodes.map(() => 0);
          cluster.restart(victim, true);
          cluster.pass(8);
        } else if (pick(4) === 0) {
          mayBeLost += ownSinceHeal.reduce((sum, count) => sum + count);
          cluster.restart(victim, false);
        }
      }
      cluster.copiesOf = () => 1;
      cluster.pass(10);
      const totals = await cluster.totals();
      expect({ seed, totals }).toEqual({ seed, totals: totals.map(() => totals[0]) });
      expect(totals[0]).toBeLessThanOrEqual(reported);
      expect(totals[0]).toBeGreaterThanOrEqual(reported - mayBeLost);
    }
  });
});
