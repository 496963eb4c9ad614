import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSeconds, residentMb } from './support/cores.js';
import { FLEET } from './support/fleet.js';
import { times } from './support/load.js';
import { figure, row, verdict } from './support/report.js';
import { Agent, populate } from './support/requests.js';
import { startRookery } from './support/servers.js';

const [CALLEES, INSTANCES] = [5, 20];
const CALLS_PER_INSTANCE_AND_SECOND = 0.5;
/** The default of `rookery.calls.memory-bytes`. */
const BUDGET_MB = 32;
const SETTLING_SECONDS = 120;
const MEASURED_SECONDS = 240;

/** Ids as Kubernetes and Spring make them, which are long and compress badly. */
const IDS = times(FLEET, (index) => {
  const service = `service-${Math.floor(index / INSTANCES)}`;
  return `${service}-${Math.random().toString(36).slice(2, 12)}-${Math.random().toString(36).slice(2, 7)}:${service}:8080`;
});

/** So many calls, spread over ten buckets of the histogram. */
function countsOf(calls: number): { count: number; failed: number; latency: number[] } {
  const inBuckets = times(10, () => Math.round((calls / 5) * Math.random()));
  const count = inBuckets.reduce((sum, one) => sum + one);
  const latency = inBuckets.flatMap((inBucket, index) => (inBucket > 0 ? [20 + index, inBucket] : []));
  return { count, failed: Math.random() < 0.1 ? Math.min(1, count) : 0, latency };
}

function reportOf(caller: number, intervalSeconds: number): string {
  const calls = CALLS_PER_INSTANCE_AND_SECOND * intervalSeconds;
  const services = times(CALLEES, (nth) => {
    const callee = (caller * 7 + nth * 101) % (FLEET / INSTANCES);
    const instances = times(INSTANCES, (index) => ({
      instance: IDS[callee * INSTANCES + index],
      ...countsOf(calls),
    }));
    return { service: `service-${callee}`, ...countsOf(calls * INSTANCES), instances };
  });
  return JSON.stringify({ intervalSeconds, services });
}

async function countsMb(origin: string): Promise<number> {
  const metrics = await (await fetch(`${origin}/metrics`)).text();
  return Number(/^rookery_call_counts_bytes (\d+)/m.exec(metrics)?.[1]) / 2 ** 20;
}

/** Every instance of the fleet reports as the client does: at the interval that the node asks for, from a random phase. */
async function measure(name: string, callers: number): Promise<void> {
  const { origin, pid, stop } = await startRookery({ 'rookery.data-dir': 'none' });
  await populate([origin], FLEET);
  const idleMb = residentMb(pid);
  const agent = new Agent({ connections: 64 });
  const endsAt = performance.now() + 1000 * (SETTLING_SECONDS + MEASURED_SECONDS);
  let asked = 5;

  const runApp = async (caller: number): Promise<void> => {
    let interval = 5;
    for (let dueAt = performance.now() + 60_000 * Math.random(); dueAt < endsAt;) {
      await sleep(dueAt - performance.now());
      const path = `/eureka/ext/v1/calls/service-${caller}`;
      const { statusCode, body } = await agent.request({
        origin,
        method: 'POST',
        path,
        body: reportOf(caller, interval),
      });
      if (statusCode !== 200) throw new Error(`A report was answered ${statusCode}: ${await body.text()}`);
      asked = ((await body.json()) as { intervalSeconds: number }).intervalSeconds;
      dueAt += 1000 * asked * (asked === interval ? 1 : 0.5 + Math.random());
      interval = asked;
    }
  };
  const apps = Promise.all(times(FLEET, (index) => runApp(index % callers)));
  await Promise.race([apps, sleep(1000 * SETTLING_SECONDS)]);
  const cpuBefore = cpuSeconds(pid);
  let [peakMb, peakCountsMb] = [0, 0];
  for (let second = 0; second < MEASURED_SECONDS; second++) {
    await sleep(1000);
    peakMb = Math.max(peakMb, residentMb(pid));
    if (second % 5 === 0) peakCountsMb = Math.max(peakCountsMb, await countsMb(origin));
  }
  const cores = (cpuSeconds(pid) - cpuBefore) / MEASURED_SECONDS;
  await apps;

  const askedAt = performance.now();
  const answer = await fetch(`${origin}/eureka/ext/v1/calls?service=service-7&seconds=3600`);
  const { seconds, instanceSeconds } = (await answer.json()) as { seconds: number; instanceSeconds: number };
  row(`${name}: ms to ask about one service`, figure(performance.now() - askedAt));
  row(`${name}: seconds between reports`, `${asked}`);
  row(`${name}: seconds held, and of single instances`, `${seconds}, ${instanceSeconds}`);
  verdict(`${name}: cores`, cores, 'at most', 0.25);
  row(`${name}: resident MB beyond the registry's`, figure(peakMb - idleMb));
  // A longer run would fill the rest of the budget.
  verdict(
    `${name}: the same, with the budget full`,
    peakMb - idleMb + BUDGET_MB - peakCountsMb,
    'at most',
    100,
  );
  await Promise.all([agent.close(), stop()]);
}

export async function callReports(): Promise<void> {
  await measure('500 names', FLEET / INSTANCES);
  await measure('10,000 names', FLEET);
}
