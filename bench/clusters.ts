import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { BOTH_CORES, cpuSeconds, pin } from './support/cores.js';
import { FLEET } from './support/fleet.js';
import { atRate, times } from './support/load.js';
import { start, stopAll } from './support/processes.js';
import { inRounds, inTurns, row, spread, verdict } from './support/report.js';
import { change, heartbeat, nodeOf, populate, renewedAt, type Request, send } from './support/requests.js';
import {
  freePort,
  type Properties,
  type Server,
  startEureka,
  startFloor,
  startPeers,
  startRookery,
} from './support/servers.js';
import { Flood, warmUp } from './support/wrk.js';

/** As long as the interval between repairs, so that each round holds one. */
const ROUND_SECONDS = 10;

function originsOf(nodes: readonly Server[]): string[] {
  return nodes.map(({ origin }) => origin);
}

function totalCpuSeconds(nodes: readonly Server[]): number {
  return nodes.reduce((sum, { pid }) => sum + cpuSeconds(pid), 0);
}

/** How fast each counter grows, a second, in each round. */
async function growth(counters: () => Readonly<Record<string, number>>): Promise<Map<string, number[]>> {
  const rates = new Map<string, number[]>();
  await inRounds(async () => {
    const before = counters();
    await sleep(ROUND_SECONDS * 1000);
    for (const [name, after] of Object.entries(counters()))
      rates.set(name, [...(rates.get(name) ?? []), (after - (before[name] ?? 0)) / ROUND_SECONDS]);
  });
  return rates;
}

const HEARTBEATS_A_SECOND = 1000;

async function warmPeers(startNode: (properties: Properties) => Promise<Server>): Promise<Server[]> {
  const nodes = await startPeers(3, startNode);
  for (const { pid } of nodes) pin(pid, BOTH_CORES);
  if (startNode !== startFloor) await populate(originsOf(nodes), FLEET);
  const heartbeatsFor = (place: number): Request[] =>
    times(FLEET, heartbeat).filter((_, index) => index % nodes.length === place);
  await warmUp(nodes.map((node, place) => new Flood(node, heartbeatsFor(place), 8)));
  return nodes;
}

/** Replication lags, so the load runs for a while before it is measured. */
async function microsecondsAHeartbeat(nodes: readonly Server[]): Promise<number> {
  const origins = originsOf(nodes);
  const load = atRate(HEARTBEATS_A_SECOND, (turn) =>
    send(nodeOf(turn % FLEET, origins), heartbeat(turn % FLEET)),
  );
  await sleep(2000);
  const before = totalCpuSeconds(nodes);
  await sleep(ROUND_SECONDS * 1000);
  const seconds = totalCpuSeconds(nodes) - before;
  await load.stop();
  return (1e6 * seconds) / (ROUND_SECONDS * HEARTBEATS_A_SECOND);
}

/** A cluster that dropped heartbeats would look cheap, so a sample of them must have reached another node. */
async function whileReplicating(nodes: readonly Server[], measure: () => Promise<number>): Promise<number> {
  const sample = times(20, (place) => 499 * place);
  const atNextNode = (): Promise<number[]> =>
    Promise.all(sample.map((index) => renewedAt(nodeOf(index + 1, originsOf(nodes)), index)));
  const before = await atNextNode();
  const result = await measure();
  if ((await atNextNode()).some((time, place) => time === before[place]))
    throw new Error('A heartbeat did not reach a peer');
  return result;
}

/** At a steady rate, since under a flood both servers merge or drop what they would replicate. */
export async function threePeers(): Promise<void> {
  const clusters = {
    Eureka: await warmPeers(startEureka),
    'three floors': await warmPeers(startFloor),
    Rookery: await warmPeers(startRookery),
  };
  const costs = await inTurns("µs of all nodes' CPU a heartbeat", clusters, (nodes) => {
    const measure = (): Promise<number> => microsecondsAHeartbeat(nodes);
    return nodes === clusters['three floors'] ? measure() : whileReplicating(nodes, measure);
  });
  verdict('To Eureka', costs.Rookery / costs.Eureka, 'at most', 0.33);
}

const SHARED_FLEET = 20_000;

/** Each instance renews every 30 s, and there are 10 changes a second, spread over the nodes. */
async function underSteadyLoad<Result>(
  nodes: readonly Server[],
  measure: () => Promise<Result>,
): Promise<Result> {
  const origins = originsOf(nodes);
  for (const { pid } of nodes) pin(pid, BOTH_CORES);
  await populate(origins, SHARED_FLEET);
  const loads = [
    atRate(SHARED_FLEET / 30, (turn) =>
      send(nodeOf(turn % SHARED_FLEET, origins), heartbeat(turn % SHARED_FLEET)),
    ),
    atRate(10, (turn) => send(nodeOf(turn, origins), change(turn, SHARED_FLEET))),
  ];
  await sleep(5000);
  const result = await measure();
  await Promise.all(loads.map((load) => load.stop()));
  await stopAll();
  return result;
}

function percentOfACore(nodes: readonly Server[]): number {
  return (100 * totalCpuSeconds(nodes)) / nodes.length;
}

async function onRedis(count: number): Promise<void> {
  const port = `${await freePort()}`;
  const redis = await start(
    'redis-server',
    ['--bind', '127.0.0.1', '--port', port, '--save', ''],
    /Ready to accept/,
  );
  const nodes = await Promise.all(
    times(count, () => startRookery({ 'rookery.redis.url': `redis://127.0.0.1:${port}` })),
  );
  const statistic = (name: string): number =>
    Number(
      new RegExp(`^${name}:(\\d+)`, 'm').exec(
        execFileSync('redis-cli', ['-h', '127.0.0.1', '-p', port, 'info']).toString(),
      )?.[1],
    );

  const rates = await underSteadyLoad(nodes, async () => {
    row(`${count} nodes on Redis: MB in Redis`, spread([statistic('used_memory') / 2 ** 20]));
    return growth(() => ({
      '% of a core, each node': percentOfACore(nodes),
      '% of a core, Redis': 100 * cpuSeconds(redis.pid),
      'commands a second': statistic('total_commands_processed'),
      'KB a second into Redis': statistic('total_net_input_bytes') / 1024,
      'KB a second out of Redis': statistic('total_net_output_bytes') / 1024,
    }));
  });
  for (const [name, values] of rates) row(`${count} nodes on Redis: ${name}`, spread(values));
}

export async function redisBesidePeers(): Promise<void> {
  for (const count of [2, 4, 8]) {
    await onRedis(count);
    const nodes = await startPeers(count, startRookery);
    const rates = await underSteadyLoad(nodes, () =>
      growth(() => ({ '% of a core, each node': percentOfACore(nodes) })),
    );
    for (const [name, values] of rates) row(`${count} peers: ${name}`, spread(values));
  }
}
