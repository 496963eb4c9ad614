import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSeconds, residentMb } from './support/cores.js';
import type { Lease } from './support/fleet.js';
import { atRate, callEach, type SteadyLoad } from './support/load.js';
import { PlainClient } from './support/plain-client.js';
import { temporaryFolder } from './support/processes.js';
import { figure, percentile, row, spread, verdict } from './support/report.js';
import { change, heartbeat, registration } from './support/requests.js';
import { FOR_ONE_CORE, freePort, type Server, startRookery } from './support/servers.js';

const INSTANCES = 1_000_000;
const LEASE: Lease = { renewalSeconds: 60, leaseSeconds: 180 };
const CHANGES_A_SECOND = 500;
const WINDOW_SECONDS = 10;
/** To wait for a snapshot that has every instance. */
const LONGEST_SECONDS = 600;
const CONNECTIONS = 256;
/** A prime, so that heartbeats in a row come from all over the fleet, as real ones do. */
const STRIDE = 104_729;

/** The instances renew in turn. One that was evicted or not restored is answered 404, which fails the run. */
class Renewals {
  private delays: number[] = [];
  private readonly load: SteadyLoad;

  /** How late the latest reply was. */
  lagMs = 0;

  constructor(origin: string, isRegistered: (index: number) => boolean) {
    const client = new PlainClient(origin, CONNECTIONS);
    this.load = atRate(INSTANCES / LEASE.renewalSeconds, async (turn, dueAt) => {
      const index = (turn * STRIDE) % INSTANCES;
      if (!isRegistered(index)) return;
      await client.send(heartbeat(index));
      this.lagMs = performance.now() - dueAt;
      // A sample, since sorting all would hold up the generator.
      if (turn % 10 === 0) this.delays.push(this.lagMs);
    });
  }

  takeDelays(): number[] {
    return this.delays.splice(0);
  }

  stop(): Promise<void> {
    return this.load.stop();
  }
}

/** Adds the changes until `isDone`, reports, and ends the renewals. Gives the worst p99. */
async function carry(
  { origin, pid }: Server,
  renewals: Renewals,
  isDone: (seconds: number) => boolean,
): Promise<number> {
  const client = new PlainClient(origin, 16);
  const changes = atRate(CHANGES_A_SECOND, (turn) => client.send(change(turn, INSTANCES, LEASE)));
  const [startedAt, cpuBefore] = [performance.now(), cpuSeconds(pid)];
  const [medians, p99s, megabytes]: [number[], number[], number[]] = [[], [], []];
  renewals.takeDelays();
  while (!isDone(p99s.length * WINDOW_SECONDS)) {
    await sleep(1000 * WINDOW_SECONDS);
    const delays = renewals.takeDelays();
    medians.push(percentile(delays, 0.5));
    p99s.push(percentile(delays, 0.99));
    megabytes.push(residentMb(pid));
  }
  await Promise.all([changes.stop(), renewals.stop()]);
  row('s of renewals and changes', figure(p99s.length * WINDOW_SECONDS));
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
  const [folder, port] = [temporaryFolder(), await freePort()];
  const startNode = (): Promise<Server> =>
    startRookery({ 'rookery.limits.instances': INSTANCES, 'rookery.data-dir': folder, 'server.port': port }, [
      '--max-old-space-size=3072',
      '--max-semi-space-size=64',
      FOR_ONE_CORE,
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
  const client = new PlainClient(first.origin, 64);
  await callEach(INSTANCES, 64, async (index) => {
    // Or the flood would leave a queue of heartbeats for the steady load to inherit.
    while (renewals.lagMs > 1000) await sleep(50);
    await client.send(registration(index, 0, LEASE));
    registered[index] = 1;
  });
  row('s to register them, while they renew', figure((performance.now() - startedAt) / 1000));
  const snapshot = join(folder, `${port}`, 'snapshot.jsonl');
  const isSaved = (): boolean => execFileSync('tail', ['-n1', snapshot]).includes(`{"count":${INSTANCES}}`);
  const isOver = (seconds: number): boolean =>
    seconds > LEASE.leaseSeconds && (isSaved() || seconds >= LONGEST_SECONDS);
  await judge(first, await carry(first, renewals, isOver));
  await first.stop();
  row('MB of snapshot', figure(statSync(snapshot).size / 2 ** 20));

  const second = await startNode();
  verdict('s from kill -9 to the first answer', second.launchMs / 1000, 'at most', LEASE.leaseSeconds);
  await judge(
    second,
    await carry(second, new Renewals(second.origin, () => true), (seconds) => seconds > LEASE.renewalSeconds),
  );
}
