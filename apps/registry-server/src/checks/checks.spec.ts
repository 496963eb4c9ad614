import { describe, expect, it } from '@jest/globals';
import { downReasonOf, type InstanceRecord } from '@rookery/protocol';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { DIRECT } from '../registry/change.js';
import { Registry } from '../registry/registry.js';
import { Checks, CHECKS_TICK_MS } from './checks.js';
import { ChecksSettings } from './checks.settings.js';
import type { Outcome } from './prober.js';

const DEFAULTS = new ChecksSettings();

/** A number is the time after which it passes. */
type Fate = Outcome | 'hangs' | number;

const key = (port: number) => ({ app: 'A', id: `${port}` });
const at = (port: number, changes: Partial<InstanceRecord> = {}) =>
  aRecord('a', `${port}`, { port: { number: port, enabled: true }, ...changes });
const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

/** Nodes that each hold instances on the ports from 1 up, and hear each other's reports at every tick. */
function aCluster(instances: number, names = ['one'], settings: Partial<ChecksSettings> = {}) {
  const clock = new FakeClock();
  const fates = new Map<number, Fate>();
  const hanging = new Set<{ endsAt: number; end: () => void }>();
  let mostUnderWay = 0;
  const nodes = names.map((name) => {
    const registry = new Registry(clock, name);
    for (const port of upTo(instances)) registry.register(at(port));
    const node = {
      registry,
      checked: [] as number[],
      everDown: new Set<string>(),
      cut: undefined as Fate | undefined,
      isUp: true,
    };
    registry.changes.subscribe(
      ({ type, entry }) => type === 'suspected' && node.everDown.add(entry.record.instanceId),
    );
    const checks = new Checks(registry, clock, { ...DEFAULTS, ...settings }, ({ port }, interruption) => {
      node.checked.push(port);
      const fate = node.cut ?? fates.get(port) ?? 'passed';
      if (fate !== 'hangs' && typeof fate === 'string') return Promise.resolve(fate);
      const [ms, outcome] =
        fate === 'hangs'
          ? [DEFAULTS['rookery.checks.timeout-ms'], 'failed' as const]
          : [fate, 'passed' as const];
      return new Promise((resolve) => {
        const endWith = (result: Outcome) => (hanging.delete(check), resolve(result));
        const check = { endsAt: clock.monotonic + ms, end: () => endWith(outcome) };
        interruption.onRequest = () => endWith('inconclusive');
        mostUnderWay = Math.max(mostUnderWay, hanging.add(check).size);
      });
    });
    checks.start();
    const down = () =>
      registry.instances
        .all()
        .filter(({ record }) => record.status === 'DOWN')
        .map(({ record }) => record.port.number);
    return Object.assign(node, { checks, down });
  });
  const pass = async (ms: number, eachTick = () => {}) => {
    for (let passed = 0; passed < ms; passed += CHECKS_TICK_MS) {
      clock.advance(CHECKS_TICK_MS);
      for (const { endsAt, end } of hanging) if (endsAt <= clock.monotonic) end();
      const live = nodes.filter(({ isUp }) => isUp);
      if (nodes.length > 1)
        for (const { checks } of live) for (const other of live) other.checks.receive(checks.report());
      for (const { checks } of live) checks.tick();
      await new Promise(setImmediate);
      eachTick();
    }
  };
  return { ...nodes[0]!, node: nodes[0]!, nodes, clock, fates, pass, mostUnderWay: () => mostUnderWay };
}

describe('one node', () => {
  it('checks each instance that is UP once an interval, evenly spread', async () => {
    const { registry, checked, pass } = aCluster(1000);
    registry.register(at(1001, { status: 'STARTING' }));
    registry.register(at(1002, { metadata: { 'rookery.check': 'none' } }));
    let [before, most] = [0, 0];
    await pass(15_000, () => ([before, most] = [checked.length, Math.max(most, checked.length - before)]));
    expect(most).toBeLessThanOrEqual(22);
    expect(checked.slice(0, 2000)).toEqual([...upTo(1000), ...upTo(1000)]);
    expect(checked.length).toBeGreaterThan(2900);
    expect(checked.length).toBeLessThanOrEqual(3000);
  });

  it('has no more checks under way than it may', async () => {
    const { node, pass, mostUnderWay } = aCluster(1000, ['one'], { 'rookery.checks.concurrency': 10 });
    node.cut = 'hangs';
    await pass(10_000);
    expect(mostUnderWay()).toBe(10);
  });

  it('lists an instance as DOWN after two failures, whatever it sends, until a check passes', async () => {
    const { registry, fates, pass, down, everDown } = aCluster(4);
    fates.set(1, 'failed');
    await pass(500);
    fates.delete(1);
    await pass(5000);
    expect([...everDown]).toEqual([]);

    fates.set(2, 'failed');
    await pass(6500);
    expect(downReasonOf(registry.find(key(2))!.record)).toBe('check-failed');
    const statuses = new Set<string>();
    registry.changes.subscribe(({ entry }) => statuses.add(entry.record.status));
    registry.renew(key(2));
    registry.register(at(2, { lastDirtyTimestamp: 2000 }));
    await pass(6000);
    expect([down(), [...statuses], registry.find(key(2))!.lease.isUnprotected]).toEqual([
      [2],
      ['DOWN'],
      false,
    ]);
    expect(registry.replication.replicaOf(key(2)).registration!.record.status).toBe('UP');

    // A heartbeat brings the next check on.
    fates.delete(2);
    registry.renew(key(2));
    await pass(200);
    expect(down()).toEqual([]);
  });

  it('checks at once when a connection closes', async () => {
    const { checks, fates, pass, down } = aCluster(4, ['one'], { 'rookery.checks.interval-ms': 600_000 });
    await pass(1000);
    fates.set(4, 'failed');
    checks.noteClosedConnection(key(4));
    await pass(1200);
    expect(down()).toEqual([4]);
  });

  it('follows when one suspect takes the place of another within a tick', async () => {
    const { registry, checks, fates, pass, down } = aCluster(6, ['one'], {
      'rookery.checks.interval-ms': 600_000,
    });
    fates.set(1, 'failed');
    await pass(2000);
    fates.set(6, 'failed');
    checks.noteClosedConnection(key(6));
    await pass(1000);
    fates.delete(1);
    registry.renew(key(1));
    await pass(100);
    expect(down()).toEqual([1]);
    await pass(100);
    expect([down(), checks.report().suspects]).toMatchObject([[6], [key(6)]]);
  });

  it.each(['before', 'after'])(
    'never lists as UP an instance that is put back, and began to fail %s it was taken out',
    async (when) => {
      const { registry, fates, pass, down } = aCluster(4);
      fates.set(1, 'failed');
      if (when === 'before') await pass(7000);
      registry.setOverride(key(1), 'OUT_OF_SERVICE');
      await pass(7000);
      const statuses = new Set<string>();
      registry.changes.subscribe(({ entry }) => statuses.add(entry.record.status));
      registry.removeOverride(key(1));
      await pass(7000);
      expect([...statuses]).toEqual(['DOWN']);
      fates.clear();
      await pass(5500);
      expect(down()).toEqual([]);
    },
  );

  it.each(['failed', 'hangs'] as const)(
    'does not doubt itself for a drained majority that is shut down (%s)',
    async (fate) => {
      const { registry, checks, fates, pass, down } = aCluster(20);
      for (const port of upTo(15)) {
        registry.setOverride(key(port), 'OUT_OF_SERVICE');
        fates.set(port, fate);
      }
      fates.set(20, 'failed');
      await pass(15_000, () => expect(checks.doubtsItself).toBe(false));
      expect(down()).toEqual([20]);
    },
  );

  it('gives as evidence the failures that it doubts, until their checks pass', async () => {
    const { checks, fates, pass, down } = aCluster(5);
    for (const port of upTo(4)) fates.set(port, 'failed');
    await pass(15_000);
    expect([down(), checks.evidence.map(({ id, doubt }) => `${id} ${doubt}`).sort()]).toEqual([
      [],
      upTo(4).map((port) => `${port} many-at-once`),
    ]);
    fates.clear();
    await pass(5500);
    expect(checks.evidence).toEqual([]);
  });

  it("spares a service's last instance", async () => {
    const { fates, pass, down } = aCluster(2);
    for (const port of [1, 2]) fates.set(port, 'failed');
    await pass(10_000);
    expect(down()).toHaveLength(1);
  });

  it.each(['forbidden', 'inconclusive'] as const)(
    'holds nothing against an instance whose check is %s',
    async (fate) => {
      const { fates, pass, everDown } = aCluster(4);
      fates.set(1, fate);
      await pass(20_000);
      expect([...everDown]).toEqual([]);
    },
  );

  it('forgets what it found at an address that the instance has left, also by a check that is under way', async () => {
    const { registry, fates, pass, down, everDown } = aCluster(6);
    fates.set(1, 'failed').set(2, 'hangs');
    await pass(3500);
    expect(down()).toEqual([1]);
    for (const port of [1, 2])
      registry.register(at(port, { port: { number: 100 + port, enabled: true }, lastDirtyTimestamp: 2000 }));
    await pass(100);
    expect(down()).toEqual([]);
    await pass(10_000);
    expect([...everDown]).toEqual(['1']);
  });

  it('keeps a failed check in force when a lost connection is refuted', async () => {
    const { registry, fates, pass, down } = aCluster(4);
    fates.set(1, 'failed');
    registry.suspicions.replaceAll('connection-lost', [
      { ...key(1), reason: 'connection-lost', since: registry.hlc.next(), origin: DIRECT },
    ]);
    await pass(2000);
    registry.renew(key(1));
    registry.suspicions.replaceAll('connection-lost', []);
    expect([down(), downReasonOf(registry.find(key(1))!.record)]).toEqual([[1], 'check-failed']);
  });

  it.each([5, 12, 70, 3000].flatMap((count) => [[count, 'failed'] as const, [count, 'hangs'] as const]))(
    'that is cut off from all %d instances (%s) lists none as DOWN, at whatever point of a round',
    async (count, fate) => {
      for (const cutAtMs of [5000, 7300, 9900]) {
        const { node, checks, fates, pass, down, everDown } = aCluster(count);
        await pass(cutAtMs);
        node.cut = fate;
        await pass(30_000);
        expect([[...everDown], checks.doubtsItself]).toEqual([[], true]);

        node.cut = undefined;
        fates.set(3, 'failed');
        await pass(15_000);
        expect([down(), [...everDown], checks.doubtsItself]).toEqual([[3], ['3'], false]);
      }
    },
  );

  it('lists a third of the fleet as DOWN if that has really gone, though those are checked in a row', async () => {
    const { fates, pass, down } = aCluster(300);
    await pass(5000);
    for (const port of upTo(100)) fates.set(100 + port, 'failed');
    await pass(8000);
    expect(down()).toHaveLength(100);
  });

  it('drops its suspicions after a pause, and checks no more once it stops', async () => {
    const { checks, checked, clock, fates, pass, down } = aCluster(4);
    fates.set(1, 'failed');
    await pass(2000);
    expect(down()).toEqual([1]);
    clock.advance(5000);
    await pass(100);
    expect(down()).toEqual([]);
    await pass(7000);
    expect(down()).toEqual([1]);
    checks.stop();
    checked.length = 0;
    await pass(10_000);
    expect(checked).toEqual([]);
  });
});

describe('instances that hang', () => {
  const LAYOUTS = {
    'in a row': (count: number) => upTo(count),
    scattered: (count: number, of: number) => upTo(count).map((index) => Math.floor((index * of) / count)),
  };

  /** A fleet of which some begin to hang at one moment. `others` are spread over the rest of the round. */
  async function aFleet(instances: number, count: number, layout: keyof typeof LAYOUTS, concurrency = 32) {
    const cluster = aCluster(instances, ['one'], { 'rookery.checks.concurrency': concurrency });
    const hanging = new Set(LAYOUTS[layout](count, instances));
    const rest = upTo(instances).filter((port) => !hanging.has(port));
    const others = (offset: number) =>
      upTo(5).map((fifth) => rest[Math.floor((fifth * rest.length) / 5) - offset]!);
    const set = (ports: Iterable<number>, fate: Fate) =>
      [...ports].map((port) => cluster.fates.set(port, fate));
    const stillUp = (ports: number[]) => ports.filter((port) => !cluster.everDown.has(`${port}`));
    await cluster.pass(5000);
    set(hanging, 'hangs');
    return { ...cluster, hanging, others, set, stillUp };
  }

  it.each(['in a row', 'scattered'] as const)(
    'delay no crash, from the moment that they begin (%s)',
    async (layout) => {
      const { pass, others, set, stillUp, hanging, mostUnderWay } = await aFleet(625, 250, layout);
      for (const offset of upTo(7)) {
        set(others(offset), 'failed');
        await pass(7500);
        expect(stillUp(others(offset))).toEqual([]);
      }
      expect([stillUp([...hanging]), mostUnderWay()]).toEqual([[], 32]);
    },
  );

  it('delay no crash while others turn slow with them, and most checks go unanswered', async () => {
    const { pass, others, set, stillUp, hanging, everDown } = await aFleet(625, 250, 'in a row');
    set(
      upTo(200).map((index) => 250 + index),
      1500,
    );
    set(others(1), 'failed');
    await pass(8500);
    expect(stillUp(others(1))).toEqual([]);
    expect([...everDown].filter((id) => !hanging.has(Number(id)))).toHaveLength(5);
  });

  it('and others that are refused, in a cut from a large fleet, are not listed as DOWN', async () => {
    const { pass, set, everDown } = await aFleet(1000, 1000, 'in a row', 64);
    set(
      upTo(1000).filter((port) => port % 3 === 0),
      'failed',
    );
    await pass(30_000);
    expect([...everDown]).toEqual([]);
  });

  it('hide no crash by being more than a node may suspect', async () => {
    const { pass, others, set, stillUp, down } = await aFleet(2200, 1010, 'scattered', 2000);
    await pass(12_000);
    expect(down()).toHaveLength(1000);
    set(others(1), 'failed');
    await pass(6300);
    expect(stillUp(others(1))).toEqual([]);
  });

  it('delay neither one that hangs later, nor the crash of a slow one, nor one that is back', async () => {
    const { registry, pass, others, set, stillUp, down, fates } = await aFleet(625, 250, 'in a row', 64);
    const [frozen, slow, restarted] = [others(1), others(2), others(3)];
    set(slow, 500);
    set(restarted, 'failed');
    await pass(30_000);
    expect(stillUp(slow)).toEqual(slow);

    set(frozen, 'hangs');
    set(slow, 'failed');
    for (const port of restarted) {
      fates.delete(port);
      registry.renew(key(port));
    }
    await pass(200);
    expect(down().filter((port) => restarted.includes(port))).toEqual([]);
    await pass(6300);
    expect(stillUp(slow)).toEqual([]);
    await pass(4000);
    expect(stillUp(frozen)).toEqual([]);
  });

  it('are all UP again within a timeout and an interval of their answering', async () => {
    const { pass, fates, down } = await aFleet(300, 110, 'scattered');
    await pass(30_000);
    expect(down()).toHaveLength(110);
    fates.clear();
    await pass(7000);
    expect(down()).toEqual([]);
  });

  it.each([0.55, 0.8])('are not listed as DOWN if they are %d of a large fleet', async (share) => {
    const { pass, checks, everDown } = await aFleet(1000, share * 1000, 'scattered', 64);
    await pass(60_000);
    expect([everDown.size, checks.doubtsItself]).toEqual([0, true]);
  });

  it.each([1, 2, 8])('are found with a concurrency of %d', async (concurrency) => {
    const { pass, down, hanging } = await aFleet(40, 10, 'scattered', concurrency);
    await pass(90_000);
    expect(down()).toEqual([...hanging]);
  });

  it.each([300, 1900])('are told from a whole fleet that takes %d ms to pass', async (ms) => {
    const { node, checks, checked, pass, everDown } = aCluster(600, ['one'], {
      'rookery.checks.concurrency': 32,
    });
    node.cut = ms;
    await pass(150_000, () => expect(checks.doubtsItself).toBe(false));
    const [begun, { passed }] = [checked.length, { ...checks.outcomes }];
    await pass(20_000);
    expect([everDown.size, checks.outcomes.failed, checks.outcomes.inconclusive]).toEqual([0, 0, 0]);
    expect(checks.outcomes.passed - passed).toBeGreaterThan(0.9 * (checked.length - begun));
    expect(checks.outcomes.passed - passed).toBeGreaterThan((0.65 * 32 * 20_000) / ms);
  });
});

describe('a cluster', () => {
  const NAMES = ['one', 'two', 'three'];

  it('checks each instance at one node, and lists it as DOWN at all', async () => {
    const { nodes, fates, pass } = aCluster(300, NAMES);
    await pass(6000);
    for (const { checked } of nodes) checked.length = 0;
    await pass(5100);
    const shares = nodes.map(({ checked }) => [...new Set(checked)]);
    expect(shares.flat().sort((left, right) => left - right)).toEqual(upTo(300));
    expect(Math.min(...shares.map(({ length }) => length))).toBeGreaterThan(70);

    fates.set(7, 'failed');
    await pass(6500);
    expect(nodes.map(({ down }) => down())).toEqual([[7], [7], [7]]);
    fates.clear();
    await pass(5500);
    expect(nodes.flatMap(({ down }) => down())).toEqual([]);
  });

  it('drops the suspicions of a node that has died, and takes over its share', async () => {
    const { nodes, fates, pass } = aCluster(30, NAMES);
    fates.set(7, 'failed');
    await pass(12_000);
    const checker = nodes.find(({ checks }) => checks.report().suspects.length > 0)!;
    const others = nodes.filter((node) => node !== checker);
    checker.isUp = false;
    fates.clear();
    await pass(3700);
    expect(others.flatMap(({ down }) => down())).toEqual([]);
    fates.set(7, 'failed');
    await pass(12_000);
    expect(others.map(({ down }) => down())).toEqual([[7], [7]]);
  });

  it.each([12, 90])(
    'of %d instances does not doubt the node that sees the connections of many that die close',
    async (count) => {
      const { checks, nodes, fates, pass } = aCluster(count, NAMES);
      await pass(11_000);
      const dead = upTo(Math.ceil(0.4 * count));
      for (const port of dead) {
        fates.set(port, 'failed');
        checks.noteClosedConnection(key(port));
        await pass(1500);
        expect(nodes.map(({ down }) => down())).toEqual(NAMES.map(() => upTo(port)));
      }
    },
  );

  it.each(['stops', 'dies'])('keeps the dead DOWN when the node that found them %s', async (end) => {
    const { nodes, fates, pass } = aCluster(300, NAMES);
    await pass(11_000);
    fates.set(207, 'failed');
    await pass(7000);
    const checker = nodes.find(({ checks }) => checks.report().suspects.length > 0)!;
    const others = nodes.filter((node) => node !== checker);
    if (end === 'stops') {
      checker.checks.stop();
      await pass(100);
    }
    checker.isUp = false;
    await pass(10_000, () => expect(others.map(({ down }) => down())).toEqual([[207], [207]]));
  });

  it('keeps one that hangs DOWN as all nodes but one stop in turn, until a check passes', async () => {
    const { nodes, fates, pass } = aCluster(300, NAMES);
    await pass(11_000);
    fates.set(207, 'hangs');
    await pass(12_000);
    const hasFound = ({ checks }: (typeof nodes)[number]) => checks.report().suspects.length;
    const [last, ...stopping] = nodes.toSorted((left, right) => hasFound(left) - hasFound(right));
    const expectDown = () => expect(last!.down()).toEqual([207]);
    for (const node of stopping.reverse()) {
      node.checks.stop();
      await pass(100, expectDown);
      node.isUp = false;
    }
    await pass(10_000, expectDown);
    fates.clear();
    await pass(7000);
    expect(last!.down()).toEqual([]);
  });

  it('hands a suspect over to a node whose leases do not run yet, as after joining Redis', async () => {
    const { nodes, fates, pass } = aCluster(100, ['one', 'two']);
    await pass(6000);
    fates.set(70, 'failed');
    await pass(7000);
    const checker = nodes.find(({ checks }) => checks.report().suspects.length > 0)!;
    const heir = nodes.find((node) => node !== checker)!;
    heir.registry.suspendExpiry();
    checker.checks.stop();
    await pass(100);
    checker.isUp = false;
    const expectDown = () => expect(heir.down()).toEqual([70]);
    await pass(5000, expectDown);
    heir.registry.resumeExpiry();
    await pass(10_000, expectDown);
  });

  it('takes over the share of a node that doubts itself', async () => {
    const { node, nodes, fates, pass } = aCluster(60, NAMES);
    await pass(11_000);
    const port = node.checked.at(-1)!;
    node.cut = 'failed';
    fates.set(port, 'failed');
    await pass(20_000);
    expect(nodes.map(({ everDown }) => [...everDown])).toEqual(NAMES.map(() => [`${port}`]));
  });
});
