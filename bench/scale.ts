import { setTimeout as sleep } from 'node:timers/promises';
import { residentMb, threadSeconds } from './support/cores.js';
import { DEFAULT_LEASE, FLEET, type Lease, LONG_LEASE } from './support/fleet.js';
import { atRate, times } from './support/load.js';
import { PlainClient } from './support/plain-client.js';
import { figure, inRounds, median, percentile, row, spread, verdict } from './support/report.js';
import {
  change,
  changesOfAll,
  heartbeat,
  listing,
  populate,
  type Request,
  send,
} from './support/requests.js';
import { FOR_ONE_CORE, type Server, startRookery } from './support/servers.js';
import { Flood, sideBySide } from './support/wrk.js';

const LARGE_FLEET = 100_000;
/** Silent almost at once, yet never expired, so that every sweep must look at every lease. */
const SILENT_LEASE: Lease = { ...LONG_LEASE, renewalSeconds: 1 };

interface Filled {
  readonly count: number;
  readonly server: Server;
  readonly emptyMb: number;
}

async function filledWith(count: number): Promise<Filled> {
  const server = await startRookery();
  const emptyMb = residentMb(server.pid);
  await populate([server.origin], count);
  return { count, server, emptyMb };
}

async function idleNanoseconds({ server, count }: Filled, state: string): Promise<number> {
  const rounds = await inRounds(async () => {
    const before = threadSeconds(server.pid);
    await sleep(4000);
    return (1e9 * (threadSeconds(server.pid) - before)) / 4 / count;
  });
  row(`ns an idle second, for each of ${figure(count)}, ${state}`, spread(rounds));
  return median(rounds);
}

function residentKb({ server, count, emptyMb }: Filled): number {
  const kilobytes = (1024 * (residentMb(server.pid) - emptyMb)) / count;
  row(`Resident KB for each of ${figure(count)}`, figure(kilobytes));
  return kilobytes;
}

export async function scaling(): Promise<void> {
  const [small, large] = [await filledWith(FLEET), await filledWith(LARGE_FLEET)];
  const compare = async (work: string, requestsFor: (count: number) => Request[]): Promise<void> => {
    const rates = await sideBySide(work, {
      small: new Flood(small.server, requestsFor(small.count)),
      large: new Flood(large.server, requestsFor(large.count)),
    });
    verdict('Cost, large to small', rates.small / rates.large, 'at most', 1.3);
  };

  const compareIdle = async (state: string): Promise<void> => {
    const [ofSmall, ofLarge] = await Promise.all([
      idleNanoseconds(small, state),
      idleNanoseconds(large, state),
    ]);
    verdict('Cost, large to small', ofLarge / ofSmall, 'at most', 1.3);
  };

  await compare('Heartbeats', (count) => times(count, heartbeat));
  await compareIdle('on time');
  await compare('Registrations', changesOfAll);
  const [smallKb, largeKb] = [residentKb(small), residentKb(large)];
  verdict('Memory, large to small', largeKb / smallKb, 'at most', 1);
  verdict('KB an instance', largeKb, 'at most', 8);
  for (const { server, count } of [large, small]) await populate([server.origin], count, SILENT_LEASE);
  await compareIdle('all silent');
}

const WINDOW_MS = 10_000;
/** Longer than a lease. An evicted instance's heartbeat would be answered 404, and fail the run. */
const QUIET_WINDOWS = 10;
/** Long enough for a full collection, and for the cached listings to expire. */
const BUSY_WINDOWS = 20;

/** The p99 of each window. The fetches begin with the first window, when no listing has been built yet. */
async function heartbeatP99s(isBusy: boolean, nodeFlags: readonly string[] = []): Promise<number[]> {
  const { origin, stop } = await startRookery(isBusy ? {} : { 'rookery.data-dir': 'none' }, nodeFlags);
  await populate([origin], LARGE_FLEET, DEFAULT_LEASE);
  const client = new PlainClient(origin, 256);
  let delays: number[] = [];
  const loads = [
    atRate(LARGE_FLEET / 30, async (turn, dueAt) => {
      await client.send(heartbeat(turn % LARGE_FLEET));
      delays.push(performance.now() - dueAt);
    }),
    atRate(100, (turn) => send(origin, change(turn, LARGE_FLEET, DEFAULT_LEASE))),
  ];
  // Until the heartbeat's code is compiled.
  await sleep(5000);
  if (isBusy) loads.push(atRate(1, (turn) => send(origin, listing('apps', turn % 2 === 0 ? 'json' : 'xml'))));
  const windows: number[][] = [];
  while (windows.length < (isBusy ? BUSY_WINDOWS : QUIET_WINDOWS)) {
    windows.push((delays = []));
    await sleep(WINDOW_MS);
  }
  delays = [];
  await Promise.all(loads.map((load) => load.stop()));
  await stop();
  // Only now, since sorting would hold up the generator.
  const p99s = windows.map((window) => percentile(window, 0.99));
  const state = [`${isBusy ? 'with' : 'without'} fetches and snapshots`, ...nodeFlags].join(', ');
  row(`Heartbeat p99 ms of each 10 s, ${state}`, p99s.map(figure).join(' '));
  row('The median', spread(p99s));
  row('The p99 of the whole run', figure(percentile(windows.flat(), 0.99)));
  return p99s;
}

export async function largeFleet(): Promise<void> {
  const quiet = median(await heartbeatP99s(false));
  for (const nodeFlags of [[], [FOR_ONE_CORE]]) {
    const busy = await heartbeatP99s(true, nodeFlags);
    const windows = { median: median(busy), first: busy[0] ?? Number.NaN, worst: Math.max(...busy) };
    for (const [name, p99] of Object.entries(windows))
      verdict(`The ${name} window, to the median without`, p99 / quiet, 'at most', 5);
  }
}
