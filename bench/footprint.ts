import { residentMb } from './support/cores.js';
import { FLEET } from './support/fleet.js';
import { atRate, times } from './support/load.js';
import { inRounds, median, row, spread, verdict } from './support/report.js';
import { change, heartbeat, listing, populate, send } from './support/requests.js';
import { type Server, startEureka, startRookery } from './support/servers.js';
import { Flood } from './support/wrk.js';

const HEAPS_MB = [96, 128, 160, 192, 256, 384, 512];

/** Resident memory after each round of heartbeats, deltas and full fetches, with 10 changes a second. */
export async function residentUnderLoad(name: string, server: Server): Promise<number> {
  const changes = atRate(10, (turn) => send(server.origin, change(turn, FLEET)));
  const floods = [
    new Flood(server, times(FLEET, heartbeat)),
    new Flood(server, [listing('apps/delta')]),
    new Flood(server, [listing('apps')]),
  ];
  const megabytes = await inRounds(async () => {
    for (const flood of floods) await flood.run(3);
    return residentMb(server.pid);
  }).finally(changes.stop);
  row(`${name}: resident MB`, spread(megabytes));
  return median(megabytes);
}

async function residentOfFresh(name: string, server: Server): Promise<number> {
  await populate([server.origin], FLEET);
  const megabytes = await residentUnderLoad(name, server);
  await server.stop();
  return megabytes;
}

export async function withSmallestHeap(): Promise<number> {
  for (const heap of HEAPS_MB) {
    const name = `Eureka, -Xmx${heap}m`;
    const server = await startEureka({}, [`-Xmx${heap}m`, '-XX:+ExitOnOutOfMemoryError']);
    try {
      return await residentOfFresh(name, server);
    } catch (error) {
      await server.stop();
      if (server.child.exitCode === null) throw error;
      row(name, 'ran out of memory');
    }
  }
  throw new Error('No heap was large enough for Eureka');
}

export async function memory(): Promise<void> {
  const ours = await residentOfFresh('Rookery', await startRookery());
  const byDefault = await residentOfFresh('Eureka, default heap', await startEureka());
  verdict('To Eureka with its default heap', ours / byDefault, 'at most', 0.33);
  verdict('To Eureka with its smallest heap', ours / (await withSmallestHeap()), 'at most', 1);
}
