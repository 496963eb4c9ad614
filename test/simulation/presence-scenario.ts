import { REPORT_INTERVAL_MS } from '../../apps/registry-server/src/cluster/roster.js';
import { keyText } from '../../apps/registry-server/src/registry/entry.js';
import { TICK_MS } from '../../apps/registry-server/src/registry/lease-clock.js';
import { seededRandom } from '../support/fake-clock.js';
import { Holder, LEASE_MS, type Proxy } from './holder.js';
import { SimulatedCluster, type SimulatedNode } from './simulated-cluster.js';

const STORM_MS = 40_000;
/** Time for back-off to end, for self-preservation to give up, and for the dead to expire. */
const CALM_MS = 2 * LEASE_MS + 25_000;
const NOTICED_WITHIN_MS = 3000;
const BELIEVED_MS = 4000;
const INSTANCES = ['A a1', 'A a2', 'A a3', 'A a4', 'B b1', 'B b2', 'C c1'].map((text) => text.split(' '));

/**
 * Processes come, go and crash while nodes and a proxy restart and freeze. In every other seed the network
 * between the nodes is hostile too. Then a healthy instance may be suspected for a while, and the rest must hold.
 */
export async function runPresenceScenario(seed: number) {
  const random = seededRandom(seed);
  const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)]!;
  const isHostile = seed % 2 === 1;
  const broken: string[] = [];
  const story: string[] = [];
  const holders: Holder[] = [];
  const raisedAt = new Map<string, number>();

  const running = (id: string) => holders.filter(({ key, state }) => key.id === id && state === 'running');
  /** Those that the other nodes have had time to hear of. */
  const connected = (id: string) =>
    running(id).filter(
      ({ connection }) => connection?.node.isAwake && connection.openedAt < world.now - TICK_MS,
    );
  const world = new SimulatedCluster(['a', 'b', 'c'].slice(0, pick([1, 2, 3, 3])), random, (node) => {
    node.registry.changes.subscribe(({ type, origin, entry: { record } }) => {
      const id = record.instanceId;
      if (isHostile) return;
      if (type === 'suspected' && !origin.replicated && connected(id).length > 0 && isWhole())
        broken.push(`${world.now} ${node.name} suspected ${id}, which another process holds`);
      if (type === 'cancelled' && !origin.replicated && connected(id).length > 0 && isWhole())
        broken.push(`${world.now} ${id} was cancelled at ${node.name} while another process held it`);
    });
  });
  const { nodes } = world;
  const isWhole = () => nodes.every(({ isAwake, isInTouch }) => isAwake && isInTouch);
  const proxy: Proxy = { address: '10.0.0.1', downUntil: 0 };
  const paths = pick([[undefined], [proxy], [undefined, proxy]]);
  const start = ([app, id]: string[]) =>
    holders.push(new Holder(app!, id!, `p${holders.length}`, pick(paths), world));

  const noteRaised = (node: SimulatedNode) => {
    for (const departure of node.presence.report().departures) {
      if (departure.state !== 'suspect') continue;
      raisedAt.set(keyText(departure), world.now);
      if (!isHostile && running(departure.id).some(({ key }) => key.holder === departure.holder))
        broken.push(`${world.now} ${node.name} suspects ${departure.holder}, which is healthy`);
    }
  };
  const checkSuspects = ({ name, registry }: SimulatedNode) => {
    for (const { record, unmaskedRecord } of registry.instances.all()) {
      if (!unmaskedRecord) continue;
      const { app, instanceId: id } = record;
      if (!registry.instances.ofApp(app).some((other) => other.record.status === 'UP'))
        broken.push(`${world.now} ${name} lists ${id} as suspect, and nothing of ${app} as UP`);
      if (world.now - (raisedAt.get(keyText({ app, id })) ?? -Infinity) > BELIEVED_MS)
        broken.push(`${world.now} ${name} lists ${id} as suspect, which no node says any longer`);
    }
  };
  const runFor = async (ms: number, act = () => {}) => {
    for (const end = world.now + ms; world.now < end;) {
      act();
      for (const holder of holders) holder.tick();
      await world.step();
      const awake = nodes.filter(({ isAwake }) => isAwake);
      awake.forEach(noteRaised);
      awake.forEach(checkSuspects);
    }
  };

  /** A simulated node does not ask for the others' reports as it starts, so it waits for their next ones. */
  const restart = async (node: SimulatedNode) => {
    node.presence.stop();
    await runFor(TICK_MS);
    node.start();
    await runFor(REPORT_INTERVAL_MS + 2 * TICK_MS);
  };

  const events: Record<string, (node: SimulatedNode, holder: Holder) => unknown> = {
    start: () => start(pick(INSTANCES)),
    leave: (_, holder) => holder.leave(),
    crash: (_, holder) => holder.crash(),
    drop: (_, holder) => holder.drop(),
    replaceConnection: (_, holder) => holder.replaceConnection(),
    restartProxy: () => {
      proxy.downUntil = world.now + pick([0, 500, 2000, 8000]);
      for (const holder of holders) if (holder.proxy) holder.drop();
    },
    freeze: (node) => node.isAwake && (node.frozenUntil = world.now + pick([1000, 10_000])),
    crashOrRestart: (node) => (node.isUp ? (node.isUp = false) : node.start()),
    override: (node, { key }) =>
      node.isAwake && node.registry.setOverride(key, pick(['OUT_OF_SERVICE', 'DOWN'])),
    release: (node, { key }) => node.isAwake && node.registry.removeOverride(key),
    edit: (node, { key }) => node.isAwake && node.registry.updateMetadata(key, { at: `${world.now}` }),
    snapshot: (node) => node.isAwake && node.saveSnapshot(),
    ...(isHostile && {
      cut: (node: SimulatedNode) => world.cuts.add(`${node.name}>${pick(nodes).name}`),
      heal: () => world.cuts.clear(),
      degrade: () =>
        (world.faults = {
          loss: pick([0, 0.3]),
          duplication: pick([0, 0.3]),
          maxDelayMs: pick([0, 1000, 8000]),
        }),
    }),
  };
  const names = [...Object.keys(events), 'start', 'start', 'crash', 'release'];

  for (const node of nodes) node.skewMs = Math.round((random() - 0.5) * 600_000);
  for (const node of nodes) node.start();
  await runFor(1000);
  for (const node of nodes) node.saveSnapshot();
  INSTANCES.forEach(start);
  await runFor(STORM_MS, () => {
    const alive = holders.filter(({ state }) => state === 'running');
    if (random() > 0.25 || alive.length === 0) return;
    const [name, node, holder] = [pick(names), pick(nodes), pick(alive)];
    story.push(
      `${world.now} ${name} ${node.name} ${holder.key.id}/${holder.key.holder}@${holder.connection?.node.name}`,
    );
    events[name]!(node, holder);
  });

  world.cuts.clear();
  world.faults = { loss: 0, duplication: 0, maxDelayMs: 0 };
  for (const node of nodes) if (!node.isUp) node.start();
  // A node that hears nobody rightly keeps every lease.
  start(['E', 'e1']);
  await runFor(CALM_MS);

  for (const [app, id] of INSTANCES) {
    const entries = nodes.map(({ registry }) => registry.find({ app: app!, id: id! }));
    const views = entries.map((entry) =>
      JSON.stringify(entry && [entry.record.status, entry.record.metadata]),
    );
    if (new Set(views).size > 1) broken.push(`the nodes differ on ${id}: ${views.join(' | ')}`);
    else if ((entries[0] !== undefined) !== running(id!).length > 0 || entries[0]?.unmaskedRecord)
      broken.push(`${id} has ${running(id!).length} processes, and is listed as ${views[0]}`);
  }

  // Whatever the storm did, a crash that comes alone is noticed everywhere in time.
  for (const id of ['d1', 'd2']) holders.push(new Holder('D', id, id, paths[0], world));
  await runFor(1000);
  holders.at(-1)!.crash();
  await runFor(NOTICED_WITHIN_MS);
  for (const { name, registry } of nodes)
    if (registry.find({ app: 'D', id: 'd2' })?.record.status !== 'DOWN')
      broken.push(`${name} missed a crash`);

  // The suspicion outlives every node that has heard of it, if they restart one at a time.
  if (nodes.length === 1) return { broken, story };
  const checkCrash = () => {
    for (const { name, registry, isUp, isOpen } of nodes)
      if (isUp && isOpen && registry.find({ app: 'D', id: 'd2' })?.record.status === 'UP')
        broken.push(`${world.now} ${name} lists a crashed instance as UP in a rolling restart`);
  };
  for (const node of nodes) {
    await restart(node);
    await runFor(BELIEVED_MS, checkCrash);
  }
  return { broken, story };
}
