// Operators drain groups and act on instances while nodes are cut off, killed and away for long, on clocks hours apart.
import { isDeepStrictEqual } from 'node:util';
import type { Group } from '../../apps/registry-server/src/drains/drain.js';
import { keyOf } from '../../apps/registry-server/src/registry/entry.js';
import { seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { type DrainWrite, type InstanceWrite, Ledger } from './rules-ledger.js';
import { HOUR, type RulesNode, RulesWorld, type Setup } from './rules-world.js';

const GROUPS: Group[] = [{ zone: 'east' }, { zone: 'west' }, { metadata: { version: '1' } }];
const LASTING = { ...aRecord('a', '').leaseInfo, durationInSecs: 1e8 };
export const FLEET = ['east', 'west'].flatMap((zone) =>
  ['1', '2'].map((version) =>
    aRecord('a', zone + version, { metadata: { zone, version }, leaseInfo: LASTING }),
  ),
);
const STEPS = 16;
/** More drains than a node remembers the ends of. */
const MANY = 205;

export function endManyDrains({ drains }: NonNullable<RulesNode['run']>) {
  const groups = Array.from({ length: MANY }, (_, count) => ({ service: `other-${count}` }));
  return Promise.all(groups.flatMap((group) => [drains.begin(group, {}), drains.end(group)]));
}

export function rulesScenario(backEnd: Setup['backEnd'], prepare: (world: RulesWorld) => void = () => {}) {
  return async (seed: number) => {
    const choose = seededRandom(~seed);
    const size = 1 + Math.floor(choose() ** 0.5 * 3);
    const world = new RulesWorld(seed, { size, backEnd, hasDisks: backEnd === 'peers' || choose() < 0.5 });
    for (const node of world.nodes) node.skewMs = Math.round((choose() - 0.5) * 8) * HOUR;
    prepare(world);
    world.tell(`skews ${world.nodes.map(({ skewMs }) => skewMs / HOUR).join()}, disks ${world.hasDisks}`);
    const broken = await world.enter(() => play(world, choose() < 0.02));
    return { broken, story: world.story };
  };
}

async function play(world: RulesWorld, endsMany: boolean) {
  const { random, nodes, redis } = world;
  const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)]!;
  const ledger = new Ledger();
  let haveManyEnded = false;
  const now = (node: RulesNode) => ({ at: node.run!.registry.hlc.next(), atMs: world.now, isSaved: false });

  const decide = (node: RulesNode, isBegin: boolean) => {
    const { drains } = node.run!;
    const [group, lifetimeMs] = [pick(GROUPS), pick([undefined, 4000, 2 * HOUR, 2 * HOUR])];
    const listed = drains.list().find((drain) => isDeepStrictEqual(plain(drain.group), group));
    if (!isBegin && !listed) return;
    const replaced = listed && ledger.drains.find(({ reason }) => reason === listed.reason);
    const terms = isBegin ? { reason: `r${ledger.drains.length}`, lifetimeMs } : {};
    const write: DrainWrite = { ...now(node), group, ...terms, replaced };
    ledger.drains.push(write);
    world.tell(`${node.name} ${isBegin ? 'drains' : 'undrains'} ${JSON.stringify({ ...group, ...terms })}`);
    void (isBegin ? drains.begin(group, terms) : drains.end(group)).then(
      (isSaved) => (write.isSaved = isSaved),
    );
  };
  const act = (node: RulesNode, action: InstanceWrite['action'] | 'evict', record = pick(FLEET)) => {
    const { registry, storage } = node.run!;
    const key = keyOf({ record });
    const before = registry.find(key);
    if (!before && action !== 'register') return;
    const write: InstanceWrite = { ...now(node), id: key.id, action: action === 'evict' ? 'leave' : action };
    if (action === 'takeOut') registry.setOverride(key, 'OUT_OF_SERVICE');
    if (action === 'putBack') registry.removeOverride(key);
    if (action === 'leave') registry.cancel(key);
    if (action === 'evict') registry.evict(key);
    if (action === 'register') registry.register({ ...record, lastDirtyTimestamp: world.now });
    if (registry.find(key) === before) return;
    ledger.instances.push(write);
    world.tell(`${node.name} ${action} ${key.id}`);
    const saving = action === 'evict' ? undefined : storage.saveOverrideOf(key);
    void saving?.then(() => (write.isSaved = node.run?.registry === registry));
  };
  /** An instance that a node lacks has its heartbeat refused, and registers again. */
  const heartbeats = async () => {
    for (const node of nodes)
      for (const record of FLEET)
        if (node.isOpen && node.run!.registry.renew(keyOf({ record })) === 'unregistered')
          act(node, 'register', record);
    await world.runFor(250);
  };
  const recover = async (ms: number) => {
    world.cuts.clear();
    world.loss = 0;
    for (const node of nodes) node.writesLeft = Infinity;
    await world.startAll();
    await world.runFor(ms);
  };

  const operations: ((node: RulesNode) => unknown)[] = [
    (node) => decide(node, true),
    (node) => decide(node, true),
    (node) => decide(node, false),
    (node) => decide(node, false),
    (node) => act(node, pick(['takeOut', 'putBack', 'putBack'] as const)),
    (node) => {
      const record = pick(FLEET);
      act(node, pick(['leave', 'evict'] as const), record);
      act(node, 'register', record);
    },
  ];
  const faults: Record<string, (node: RulesNode) => unknown> = {
    isolate: (node) => world.isolate(node),
    cut: (node) => world.cuts.add(`${node.name}>${redis ? 'redis' : pick(nodes).name}`),
    heal: () => world.cuts.clear(),
    lose: () => (world.loss = pick([0, 0.2])),
    kill: (node) => node.kill(),
    start: () => world.startAll(),
    'start again': () => world.startAll(),
    heartbeats,
    wait: () => world.runFor(5000),
    async skip() {
      await heartbeats();
      await world.skip(pick([0.7 * HOUR, 0.7 * HOUR, 200 * HOUR]));
    },
    /** Only the other nodes can tell this one that its clock has changed while it was down. */
    async 'reset the clock'(node) {
      if (nodes.length === 1 || random() < 0.5) return;
      await recover(6000);
      node.kill();
      node.skewMs += pick([-3, 3]) * HOUR;
      await recover(3000);
    },
    /** Nodes with no disk must be running to put back what Redis loses. */
    async flush() {
      if (!redis || random() < 0.5) return;
      if (!world.hasDisks) await recover(3000);
      redis.crash();
      redis.isUp = true;
      if (!world.hasDisks) await recover(3000);
    },
  };

  for (const node of nodes) if (random() < 0.8) await node.start();
  await world.runFor(3500);
  await heartbeats();
  for (let step = 0; step < STEPS; step++) {
    const [node, fault] = [pick(nodes), pick(Object.keys(faults))];
    if (node.isOpen) {
      if (random() < 0.2) node.writesLeft = Math.floor(random() * 6);
      pick(operations)(node);
    }
    if (endsMany && step >= STEPS / 2 && node.isOpen && !ledger.mayHaveForgotten) {
      world.tell(`${node.name} ends many drains`);
      ledger.mayHaveForgotten = true;
      void endManyDrains(node.run!).then((saved) => (haveManyEnded = saved.every(Boolean)));
    }
    await world.runFor(pick([250, 500]));
    if (random() < 0.4) continue;
    const victim = pick(nodes);
    world.tell(`${fault} (${victim.name})`);
    await faults[fault]!(victim);
  }
  world.tell('all recover');
  await recover(8000);
  await heartbeats();
  await world.runFor(9000);

  const stateOf = ({ run }: RulesNode) => ({
    drains: run!.drains.list().map(({ group, reason }) => ({ group: plain(group), reason })),
    instances: FLEET.map((record) => run!.registry.find(keyOf({ record }))).map((entry) => [
      entry?.record.status,
      entry?.override?.at,
    ]),
  });
  const [states, [first]] = [nodes.map(stateOf), nodes];
  const { drains } = states[0]!;
  const reasons = drains.map(({ reason }) => reason);
  const reasonOf = (group: Group) => drains.find((drain) => isDeepStrictEqual(drain.group, group))?.reason;
  const broken = [
    states.some((state) => !isDeepStrictEqual(state, states[0])) && 'the nodes differ',
    haveManyEnded && reasons.includes(undefined) && 'a drain that was ended or replaced is listed',
    ...GROUPS.map((group) => ledger.faultOfGroup(group, reasonOf(group), world.now)),
    ...first!.run!.registry.instances.all().map(({ record }) => ledger.faultOfInstance(record, reasons)),
    ...world.warnings.filter((line) => /Passed over|damaged|cannot be (read|written)/.test(line)),
  ].filter((fault) => typeof fault === 'string');
  await world.runFor(3500);
  if (!isDeepStrictEqual(nodes.map(stateOf), states)) broken.push('the nodes never come to rest');
  if (broken.length > 0) world.tell(JSON.stringify(states));
  return broken;
}

function plain(group: Group): Group {
  return JSON.parse(JSON.stringify(group));
}
