import { setTimeout as sleep } from 'node:timers/promises';
import { residentMb, threadSeconds } from './support/cores.js';
import { DEFAULT_LEASE, FLEET } from './support/fleet.js';
import { atRate, times } from './support/load.js';
import { figure, inRounds, median, percentile, row, spread, verdict } from './support/report.js';
import { change, heartbeat, listing, populate, registration, send } from './support/requests.js';
import { startRookery } from './support/servers.js';
import { Flood } from './support/wrk.js';

const LARGE_FLEET = 100_000;

type Costs = Record<'heartbeat' | 'registration' | 'idle second' | 'memory', number>;

async function costsAt(count: number): Promise<Costs> {
  const server = await startRookery();
  const emptyMb = residentMb(server.pid);
  await populate([server.origin], count);
  const report = (name: string, values: readonly number[]): number => {
    row(`${figure(count)} instances: ${name}`, spread(values));
    return median(values);
  };
  const microseconds = async (flood: Flood): Promise<number[]> =>
    (await flood.perCpuSecond()).map((rate) => 1e6 / rate);

  const heartbeatCost = report(
    'µs a heartbeat',
    await microseconds(new Flood(server, times(count, heartbeat))),
  );
  const idle = await inRounds(async () => {
    const before = threadSeconds(server.pid);
    await sleep(4000);
    return (1e9 * (threadSeconds(server.pid) - before)) / 4 / count;
  });
  const memory = report('resident KB an instance', [(1024 * (residentMb(server.pid) - emptyMb)) / count]);
  const changes = times(2 * count, (turn) => registration(turn % count, 1 + Math.floor(turn / count)));
  const costs = {
    heartbeat: heartbeatCost,
    'idle second': report('ns an idle second, an instance', idle),
    registration: report('µs a registration', await microseconds(new Flood(server, changes))),
    memory,
  };
  await server.stop();
  return costs;
}

export async function scaling(): Promise<void> {
  const [small, large] = [await costsAt(FLEET), await costsAt(LARGE_FLEET)];
  for (const cost of ['heartbeat', 'registration', 'idle second'] as const)
    verdict(`CPU for one ${cost}, large to small`, large[cost] / small[cost], 'at most', 1.3);
  verdict('Memory an instance, large to small', large.memory / small.memory, 'at most', 1);
  verdict('KB an instance', large.memory, 'at most', 8);
}

/** The busy run outlasts a lease, and an evicted instance's heartbeat would be answered 404 and fail it. */
async function heartbeatP99(isBusy: boolean): Promise<number> {
  const { origin, stop } = await startRookery(isBusy ? {} : { 'rookery.data-dir': 'none' });
  await populate([origin], LARGE_FLEET, DEFAULT_LEASE);
  let delays: number[] = [];
  const loads = [
    atRate(LARGE_FLEET / 30, async (turn, dueAt) => {
      await send(origin, heartbeat(turn % LARGE_FLEET));
      delays.push(performance.now() - dueAt);
    }),
    atRate(100, (turn) => send(origin, change(turn, LARGE_FLEET, DEFAULT_LEASE))),
    ...(isBusy ? [atRate(1, (turn) => send(origin, listing('apps', turn % 2 === 0 ? 'json' : 'xml')))] : []),
  ];
  const rounds = await inRounds(async () => {
    delays = [];
    await sleep(isBusy ? 31_000 : 10_000);
    return percentile(delays, 0.99);
  });
  await Promise.all(loads.map((load) => load.stop()));
  await stop();
  row(`Heartbeat p99 ms, ${isBusy ? 'with' : 'without'} fetches and snapshots`, spread(rounds));
  return median(rounds);
}

export async function largeFleet(): Promise<void> {
  const quiet = await heartbeatP99(false);
  verdict('With to without', (await heartbeatP99(true)) / quiet, 'at most', 5);
}
