import { expect, it } from '@jest/globals';
import type { InstanceRecord } from '@rookery/protocol';
import { FakeClock, seededRandom } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { Bulletins } from '../cluster/bulletins.js';
import { SingleNode } from '../cluster/single-node.js';
import { REPLICATED } from '../registry/change.js';
import { Registry } from '../registry/registry.js';
import { RuleStore } from '../rules/rule-store.js';
import { NoStorage } from '../storage/storage.js';
import { DrainStore } from './drain-store.js';
import { type Group, isInGroup } from './drain.js';
import { DrainReconciler } from './drain-reconciler.js';

const EAST = { zone: 'east' };
const key = (id: string) => ({ app: 'A', id });
const inEast = (id: string, changes: Partial<InstanceRecord> = {}) =>
  aRecord('a', id, { metadata: EAST, asgName: 'v1', ...changes });

function aNode(clock = new FakeClock(), name = 'one') {
  const [registry, cluster] = [new Registry(clock, name), new SingleNode()];
  const store = new DrainStore(
    registry,
    new RuleStore(registry, clock, cluster, new NoStorage(), new Bulletins()),
  );
  const deferred: (() => void)[] = [];
  const reconciler = new DrainReconciler(registry, store, cluster, clock, (work) => deferred.push(work));
  reconciler.watch({ hasLostRules: false });
  reconciler.start();
  const statuses = () => {
    reconciler.tick();
    for (let work; (work = deferred.shift());) work();
    return Object.fromEntries(
      registry.instances.all().map(({ record }) => [record.instanceId, record.status]),
    );
  };
  return { clock, registry, store, statuses };
}

it('a drain takes its group out, never lists a newcomer as UP, hides no DOWN, and expires', () => {
  const { clock, registry, store, statuses } = aNode();
  for (const record of [inEast('up'), inEast('sick', { status: 'DOWN' }), aRecord('a', 'west')])
    registry.register(record);
  const renewedAt = registry.find(key('up'))!.lease.renewedAt;
  clock.advance(500);
  store.begin(EAST, { lifetimeMs: 1000 });
  expect(statuses()).toEqual({ up: 'OUT_OF_SERVICE', sick: 'DOWN', west: 'UP' });
  expect(registry.find(key('up'))!.lease.renewedAt).toBe(renewedAt);

  const seen = new Set<string>();
  const watching = registry.changes.subscribe(({ entry }) => seen.add(entry.record.status));
  registry.register(inEast('new', { status: 'STARTING' }));
  for (const id of ['new', 'sick']) registry.register(inEast(id, { lastDirtyTimestamp: 2000 }));
  expect([...seen]).toEqual(['STARTING', 'OUT_OF_SERVICE']);
  watching.unsubscribe();
  registry.register(inEast('from eureka'), REPLICATED);
  expect(statuses()['from eureka']).toBe('OUT_OF_SERVICE');

  clock.advance(1000);
  store.rules.tick();
  expect(new Set(Object.values(statuses()))).toEqual(new Set(['UP']));
});

it.each([
  [EAST, { before: 'OUT_OF_SERVICE', lifted: 'UP' }],
  [{ asg: 'v1' }, { before: 'UP', lifted: 'OUT_OF_SERVICE' }],
])("a drain of %j heeds the operator's word on single instances", (group, expected) => {
  const { registry, store, statuses } = aNode();
  for (const id of ['held', 'before', 'after', 'lifted', 'broken']) registry.register(inEast(id));
  for (const id of ['held', 'before']) registry.setOverride(key(id), 'OUT_OF_SERVICE');
  registry.setOverride(key('before'), 'UP');
  store.begin(group, {});
  registry.setOverride(key('after'), 'UP');
  registry.removeOverride(key('lifted'));
  registry.setOverride(key('broken'), 'OUT_OF_SERVICE');
  const out = { held: 'OUT_OF_SERVICE', broken: 'OUT_OF_SERVICE' };
  expect(statuses()).toEqual({ ...out, after: 'UP', ...expected });
  store.end(group);
  expect(statuses()).toEqual({ ...out, after: 'UP', before: 'UP', lifted: 'UP' });
});

it('an instance in two drains stays out until both have ended, and follows its metadata in and out', () => {
  const { registry, store, statuses } = aNode();
  registry.register(inEast('1'));
  store.begin(EAST, {});
  store.begin({ service: 'a' }, {});
  const seen = new Set<string>();
  const watching = registry.changes.subscribe(({ entry }) => seen.add(entry.record.status));
  store.end(EAST);
  store.begin(EAST, {});
  store.end({ service: 'a' });
  expect([...seen]).toEqual(['OUT_OF_SERVICE']);
  watching.unsubscribe();
  for (const [zone, status] of [
    ['west', 'UP'],
    ['east', 'OUT_OF_SERVICE'],
  ]) {
    registry.updateMetadata(key('1'), { zone: zone! });
    expect(statuses()).toEqual({ 1: status });
  }
});

it('an instance that was evicted during a drain comes back UP after it', () => {
  const { registry, store, statuses } = aNode();
  registry.register(inEast('1'));
  store.begin(EAST, {});
  registry.evict(key('1'));
  store.end(EAST);
  registry.register(inEast('1'));
  expect(statuses()).toEqual({ 1: 'UP' });
});

it("another node's override waits for the rule that explains it, and is undone if none comes", () => {
  const clock = new FakeClock();
  const [sender, receiver] = [aNode(clock, 'sender'), aNode(clock, 'receiver')];
  sender.store.begin(EAST, {});
  sender.registry.register(inEast('1'));
  receiver.registry.replication.merge(sender.registry.replication.replicaOf(key('1')));
  receiver.store.begin({ zone: 'west' }, {});
  clock.advance(2999);
  expect(receiver.statuses()).toEqual({ 1: 'OUT_OF_SERVICE' });
  clock.advance(1);
  expect(receiver.statuses()).toEqual({ 1: 'UP' });
  receiver.store.rules.merge(sender.store.rules.all());
  expect(receiver.statuses()).toEqual({ 1: 'OUT_OF_SERVICE' });
});

it('nodes that hear of drains and instances late and in any order end alike, with exactly the drained groups out', () => {
  const GROUPS: Group[] = [EAST, { zone: 'west' }, { metadata: { version: '1' } }, { asg: 'v1' }];
  for (let seed = 0; seed < Number(process.env.SEEDS ?? 300); seed++) {
    const [random, clock] = [seededRandom(seed), new FakeClock()];
    const pick = <Item>(items: readonly Item[]) => items[Math.floor(random() * items.length)]!;
    const nodes = ['a', 'b', 'c'].map((name) => aNode(clock, name));
    type Node = (typeof nodes)[number];
    const sendInstances = (from: Node, to: Node) => {
      for (const one of from.registry.replication.keys())
        to.registry.replication.merge(from.registry.replication.replicaOf(one));
    };
    const sendDrains = (from: Node, to: Node) =>
      to.store.rules.merge(from.store.rules.all(), from.store.rules.history);
    const register = ({ registry }: Node) => {
      const metadata = { zone: pick(['east', 'west']), version: pick(['1', '2']) };
      const changes = { metadata, asgName: pick(['v1', 'v2']), lastDirtyTimestamp: clock.wall };
      registry.register(aRecord('a', pick(['1', '2', '3', '4']), changes));
    };
    const steps = [
      register,
      ({ store }: Node) => store.begin(pick(GROUPS), { lifetimeMs: pick([undefined, 500]) }),
      ({ store }: Node) => store.end(pick(GROUPS)),
      ({ store }: Node) => store.rules.tick(),
      (node: Node) => sendInstances(pick(nodes), node),
      (node: Node) => sendDrains(pick(nodes), node),
    ];
    for (let step = 0; step < 60; step++) {
      clock.advance(50);
      const node = pick(nodes);
      pick(steps)(node);
      node.statuses();
    }
    const exchange = () => {
      clock.advance(3000);
      for (const from of nodes)
        for (const to of nodes) for (const send of [sendDrains, sendInstances]) send(from, to);
      return nodes.map(({ statuses, registry }) => statuses() && registry.revision);
    };
    for (let round = 0; round < 4; round++) exchange();
    expect([seed, exchange()]).toEqual([seed, exchange()]);
    const [{ registry, store }] = nodes as [Node];
    const wanted = registry.instances.all().map(({ record }) => {
      const isDrained = store.active.some(({ group }) => isInGroup(record, group));
      return [record.instanceId, isDrained ? 'OUT_OF_SERVICE' : 'UP'];
    });
    for (const { statuses } of nodes) expect([seed, statuses()]).toEqual([seed, Object.fromEntries(wanted)]);
  }
});
