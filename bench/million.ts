import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSeconds, residentMb } from './support/cores.js';
import type { Lease } from './support/fleet.js';
import { atRate, callEach, type SteadyLoad } from './support/load.js';
import { temporaryFolder } from './support/processes.js';
import { figure, percentile, row, spread, verdict } from './support/report.js';
import { change, heartbeat, registration, send } from './support/requests.js';
import { type Server, startRookery } from './support/servers.js';

const INSTANCES = 1_000_000;
const LEASE: Lease = { renewalSeconds: 60, leaseSeconds: 180 };
const CHANGES_A_SECOND = 500;
const WINDOW_SECONDS = 10;

/** The instances renew in turn. One that was evicted or not restored is answered 404, which fails the run. */
class Renewals {
  private delays: number[] = [];
  private readonly load: SteadyLoad;

  constructor(origin: string, isRegistered: (index: number) => boolean) {
    this.load = atRate(INSTANCES / LEASE.renewalSeconds, async (turn, dueAt) => {
      if (!isRegistered(turn % INSTANCES)) return;
      await send(origin, heartbeat(turn % INSTANCES));
      // A sample, since sorting all would hold up the generator.
      if (turn % 10 === 0) this.delays.push(performance.now() - dueAt);
    });
  }

  takeDelays(): number[] {
    return this.delays.splice(0);
  }

  stop(): Promise<void> {
    return this.load.stop();
  }
}

/** Adds the changes for so long, reports, and ends the renewals. Gives the worst p99. */
async function carry({ origin, pid }: Server, renewals: Renewals, seconds: number): Promise<number> {
  const changes = atRate(CHANGES_A_SECOND, (turn) => send(origin, change(turn, INSTANCES, LEASE)));
  const [startedAt, cpuBefore] = [performance.now(), cpuSeconds(pid)];
  const [medians, p99s, megabytes]: [number[], number[], number[]] = [[], [], []];
  renewals.takeDelays();
  while (p99s.length < seconds / WINDOW_SECONDS) {
    await sleep(1000 * WINDOW_SECONDS);
    const delays = renewals.takeDelays();
    medians.push(percentile(delays, 0.5));
    p99s.push(percentile(delays, 0.99));
    megabytes.push(residentMb(pid));
  }
  await Promise.all([changes.stop(), renewals.stop()]);
  row('Heartbeat median ms of each 10 s', spread(medians));
  row('Heartbeat p99 ms of each 10 s', spread(p99s));
  row('Resident MB', spread(megabytes));
  const cores = (1000 * (cpuSeconds(pid) - cpuBefore)) / (performance.now() - startedAt);
  row('Cores', figure(cores));
  return Math.max(...p99s);
}

async function countEvictions({ origin }: Server): Promise<number> {
  const metrics = await (await fetch(`${origin}/metrics`)).text();
  return Number(/^rookery_operations_total\{operation="evicted",origin="direct"\} (\d+)/m.exec(metrics)?.[1]);
}

export async function million(): Promise<void> {
  const folder = temporaryFolder();
  const startNode = (): Promise<Server> =>
    startRookery({ 'rookery.limits.instances': INSTANCES, 'rookery.data-dir': folder }, [
      '--max-old-space-size=4096',
    ]);
  const judge = async (server: Server, worstP99: number): Promise<void> => {
    // A node that fell behind would have a queue that only grows.
    verdict('Worst p99, in s', worstP99 / 1000, 'at most', 5);
    verdict('Evictions', await countEvictions(server), 'at most', 0);
  };

  const first = await startNode();
  const registered = new Uint8Array(INSTANCES);
  const renewals = new Renewals(first.origin, (index) => registered[index] === 1);
  const startedAt = performance.now();
  await callEach(INSTANCES, 16, async (index) => {
    await send(first.origin, registration(index, 0, LEASE));
    registered[index] = 1;
  });
  row('s to register them, while they renew', figure((performance.now() - startedAt) / 1000));
  await judge(first, await carry(first, renewals, LEASE.leaseSeconds + WINDOW_SECONDS));
  await first.stop();
  row('MB of snapshot', figure(statSync(join(folder, 'snapshot.jsonl')).size / 2 ** 20));

  const second = await startNode();
  verdict('s from kill -9 to the first answer', second.launchMs / 1000, 'at most', LEASE.leaseSeconds);
  await judge(
    second,
    await carry(second, new Renewals(second.origin, () => true), LEASE.renewalSeconds + WINDOW_SECONDS),
  );
}
