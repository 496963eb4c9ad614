import { type InstanceStatus, leaseTerms } from '@rookery/protocol';
import { stampOf } from '../../apps/registry-server/src/registry/stamps.js';
import { seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { SimulatedCluster, type SimulatedNode } from './simulated-cluster.js';

const RENEWAL_MS = 4000;
const LEASE_MS = 12_000;
/** Some leases outlast the run, so that only repair can remove what a node has missed the cancel of. */
const LONG_LEASE_MS = 3_600_000;
const STORM_MS = 40_000;
/** Time for back-off to end, for self-preservation to give up, and for the dead to expire. */
const CALM_MS = 60_000;

/** Behaves as a Eureka client does: it stays with one node, moves on when that is down, and answers 404 by registering. */
class Client {
  readonly key;
  state: 'absent' | 'running' | 'cancelled' | 'crashed' = 'absent';
  status: InstanceStatus = 'UP';
  private timestamp = 1_000_000;
  private beatAt = 0;

  constructor(
    id: string,
    readonly leaseMs: number,
    public node: SimulatedNode,
    private readonly world: SimulatedCluster,
    private readonly onRenewed: (client: Client) => void,
  ) {
    this.key = { app: 'APP', id };
  }

  /** After a clean stop, it may come back with a clock that is behind. */
  start() {
    if (this.state === 'cancelled' && this.world.random() < 0.5) this.timestamp -= 1000;
    this.state = 'running';
    this.register();
  }

  register() {
    if (!this.reach()) return;
    const lastDirtyTimestamp = ++this.timestamp;
    const leaseInfo = leaseTerms(RENEWAL_MS / 1000, this.leaseMs / 1000);
    this.node.registry.register(
      aRecord('app', this.key.id, { status: this.status, lastDirtyTimestamp, leaseInfo }),
    );
    this.onRenewed(this);
  }

  tick() {
    if (this.state !== 'running' || this.world.now < this.beatAt || !this.reach()) return;
    this.beatAt = this.world.now + RENEWAL_MS;
    const outcome = this.node.registry.renew(this.key, this.timestamp);
    const mustRegister =
      outcome === 'oursIsNewer'
        ? this.node.registry.cancelIfPredecessor(this.key, this.timestamp)
        : outcome !== 'renewed';
    if (mustRegister) this.register();
    else this.onRenewed(this);
  }

  cancel() {
    if (!this.reach()) return;
    this.node.registry.cancel(this.key);
    // A cancel that dies with its node is made good by the lease's end, which a long lease never reaches.
    if (this.leaseMs === LONG_LEASE_MS) this.node.saveSnapshot();
    this.state = 'cancelled';
  }

  private reach() {
    if (!this.node.isUp) this.node = this.world.nodes.find(({ isUp }) => isUp) ?? this.node;
    return this.node.isUp;
  }
}

/** A storm of faults and writes, then calm. Returns the promises that were broken, and what the seed did. */
export async function runScenario(seed: number) {
  // Every other seed has clocks that are further apart than a tombstone lasts.
  const skewRangeMs = seed % 2 === 0 ? 600_000 : 12 * 3_600_000;
  const random = seededRandom(seed);
  const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)]!;
  const broken: string[] = [];
  const story: string[] = [];
  const heardAt = new Map<object, Map<string, number>>();

  const world = new SimulatedCluster(
    pick([
      ['a', 'b'],
      ['a', 'b', 'c'],
      ['a', 'b', 'c'],
      ['a', 'b', 'c', 'd'],
    ]),
    random,
    (node) => {
      const heard = new Map<string, number>();
      heardAt.set(node.registry, heard);
      node.registry.changes.subscribe(({ type, entry: { record } }) => {
        const silence = world.now - (heard.get(record.instanceId) ?? -Infinity);
        if (type === 'evicted' && silence <= LEASE_MS)
          broken.push(
            `${node.name} evicted ${record.instanceId}, which renewed with it ${silence} ms before`,
          );
      });
    },
  );
  const { nodes } = world;
  const noteRenewal = ({ node, key }: Client) => heardAt.get(node.registry)!.set(key.id, world.now);
  const clients = Array.from(
    { length: 8 },
    (_, index) =>
      new Client(`i${index}`, index < 3 ? LONG_LEASE_MS : LEASE_MS, pick(nodes), world, noteRenewal),
  );
  const runFor = async (ms: number, act = () => {}) => {
    for (const end = world.now + ms; world.now < end;) {
      act();
      for (const client of clients) client.tick();
      await world.step();
    }
  };

  const events: Record<string, (node: SimulatedNode, client: Client) => unknown> = {
    start: (_, client) => client.state !== 'running' && client.start(),
    report: (_, client) =>
      client.state === 'running' && ((client.status = pick(['UP', 'UP', 'DOWN'])), client.register()),
    cancel: (_, client) => client.state === 'running' && client.cancel(),
    die: (_, client) =>
      client.state === 'running' && client.leaseMs === LEASE_MS && (client.state = 'crashed'),
    move: (node, client) => (client.node = node),
    override: (node, { key }) =>
      node.isUp && node.registry.setOverride(key, pick(['OUT_OF_SERVICE', 'DOWN'])),
    release: (node, { key }) => node.isUp && node.registry.removeOverride(key),
    edit: (node, { key }) => node.isUp && node.registry.updateMetadata(key, { at: `${world.now}` }),
    isolate: (node) =>
      nodes.forEach(
        (other) =>
          other !== node && world.cuts.add(`${node.name}>${other.name}`).add(`${other.name}>${node.name}`),
      ),
    cutOneWay: (node) => world.cuts.add(`${node.name}>${pick(nodes.filter((other) => other !== node)).name}`),
    heal: () => world.cuts.clear(),
    degrade: () =>
      (world.faults = {
        loss: pick([0, 0.1, 0.4]),
        duplication: pick([0, 0.3]),
        maxDelayMs: pick([0, 1000, 8000]),
      }),
    snapshot: (node) => node.isUp && node.saveSnapshot(),
    crashOrRestart: (node) => (node.isUp ? (node.isUp = false) : node.start()),
    // A node that is down keeps its clock: one that has changed while no peer can be asked cannot be known.
    jumpClock: (node) => node.isUp && (node.skewMs = Math.round((random() - 0.5) * skewRangeMs)),
    // It greets them all. One that it missed could not order its writes against theirs until they next talk.
    ...(skewRangeMs > 600_000 && {
      meetPeerHoursAhead: () => {
        if (nodes.some(({ isUp }) => !isUp)) return;
        const aheadMs = Math.max(...nodes.map(({ registry }) => registry.hlc.timeMs)) + 2 * 3_600_000;
        for (const node of nodes) node.registry.hlc.witness(stampOf(aheadMs * 1000, 'ahead'));
      },
    }),
  };
  const names = [
    ...Object.keys(events),
    'start',
    'start',
    'report',
    'cancel',
    'move',
    'override',
    'snapshot',
  ];

  for (const node of nodes) node.skewMs = Math.round((random() - 0.5) * skewRangeMs);
  for (const node of nodes) node.start();
  await runFor(1000);
  for (const node of nodes) node.saveSnapshot();
  for (const client of clients.slice(0, 7)) client.start();
  await runFor(STORM_MS, () => {
    if (random() > 0.4) return;
    const [name, node, client] = [pick(names), pick(nodes), pick(clients)];
    story.push(`${world.now} ${name} ${node.name} ${client.key.id}@${client.node.name}`);
    events[name]!(node, client);
  });

  world.cuts.clear();
  world.faults = { loss: 0, duplication: 0, maxDelayMs: 0 };
  for (const node of nodes) if (!node.isUp) node.start();
  await runFor(CALM_MS);

  for (const { key, state } of clients) {
    const views = nodes.map(({ registry }) => {
      const record = registry.find(key)?.record;
      return record
        ? JSON.stringify([record.status, record.overriddenStatus, record.lastDirtyTimestamp, record.metadata])
        : 'absent';
    });
    if (new Set(views).size > 1) broken.push(`the nodes differ on ${key.id}: ${views.join(' | ')}`);
    else if ((views[0] === 'absent') === (state === 'running'))
      broken.push(`${key.id} is ${state}, but listed as ${views[0]}`);
  }
  return { broken, story };
}
