import { setTimeout as sleep } from 'node:timers/promises';
import { residentMb, threadSeconds } from './support/cores.js';
import { DEFAULT_LEASE, FLEET, type Lease, LONG_LEASE } from './support/fleet.js';
import { atRate, times } from './support/load.js';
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
import { type Server, startRookery } from './support/servers.js';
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

/** A run outlasts a lease, and an evicted instance's heartbeat would be answered 404 and fail it. */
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
    await sleep(31_000);
    return delays;
  });
  delays = [];
  await Promise.all(loads.map((load) => load.stop()));
  await stop();
  // Only now, since sorting would hold up the generator.
  const p99s = rounds.map((ofRound) => percentile(ofRound, 0.99));
  row(`Heartbeat p99 ms, ${isBusy ? 'with' : 'without'} fetches and snapshots`, spread(p99s));
  row('The same, p99.9', spread(rounds.map((ofRound) => percentile(ofRound, 0.999))));
  return median(p99s);
}

export async function largeFleet(): Promise<void> {
  const quiet = await heartbeatP99(false);
  verdict('With to without', (await heartbeatP99(true)) / quiet, 'at most', 5);
}
