import { setTimeout as sleep } from 'node:timers/promises';
import { DiscoveryClient, ServiceHttp } from 'nestjs-rookery';
import { startBystanders } from './support/bystanders.js';
import { DEFAULT_LEASE } from './support/fleet.js';
import { untilHeldBy } from './support/holders.js';
import { atRate, callEach, times, until } from './support/load.js';
import { startCaller } from './support/nest-client.js';
import { program, start, type Started } from './support/processes.js';
import { figure, inRounds, percentile, row, spread, verdict } from './support/report.js';
import { startEureka, startRookery } from './support/servers.js';

const BATCHES = 6;
const BATCH_SIZE = 20;
/** Over a second, so that no two count as lost together, and out of step with the server's ticks. */
const ROOKERY_GAP_MS = 1130;
const EUREKA_CRASHES = 10;
/** So that the crashes fall all over Eureka's 60 s between evictions. */
const EUREKA_GAP_MS = 6000;
const TARGET_MS = 3000;
const HALF = 15;
const MASS_TARGET_MS = 5000;

interface Provider extends Started {
  readonly id: string;
}

interface Delta {
  readonly applications: {
    readonly application: readonly {
      readonly instance: readonly Readonly<Record<'instanceId' | 'status' | 'actionType', string>>[];
    }[];
  };
}

async function startProviders(origin: string, ids: readonly string[]): Promise<Provider[]> {
  const providers: Provider[] = [];
  await callEach(ids.length, 2, async (index) => {
    const id = ids[index] ?? '';
    const args = [program('nest-provider'), `${origin}/eureka`, id];
    providers.push({ ...(await start(process.execPath, args, /listening/)), id });
  });
  return providers;
}

/** Whether a client that applied the delta now would stop calling the instance. */
async function isGoneInDelta(origin: string, id: string): Promise<boolean> {
  const response = await fetch(`${origin}/eureka/apps/delta`, { headers: { accept: 'application/json' } });
  const { applications } = (await response.json()) as Delta;
  const latest = applications.application
    .flatMap(({ instance }) => instance)
    .findLast(({ instanceId }) => instanceId === id);
  return latest?.actionType === 'DELETED' || latest?.status === 'DOWN';
}

/** Kills one provider after another. `observe` begins at each kill. */
function crashInTurn<Result>(
  providers: readonly Provider[],
  gapMs: number,
  observe: (id: string) => Promise<Result>,
): Promise<Result[]> {
  return Promise.all(
    providers.map(async ({ id, child }, turn) => {
      await sleep(turn * gapMs);
      const observed = observe(id);
      child.kill('SIGKILL');
      return observed;
    }),
  );
}

async function msUntil(what: string, pollMs: number, holds: () => Promise<boolean>): Promise<number> {
  const startedAt = performance.now();
  await until(what, pollMs, holds);
  return performance.now() - startedAt;
}

async function onRookery(): Promise<Record<'caller' | 'delta', number[]>> {
  const { origin } = await startRookery();
  const bystanders = await startBystanders(origin);
  // A service's last instance would be spared.
  await startProviders(origin, ['survivor']);
  const nest = await startCaller(`${origin}/eureka`);
  const seenIds = async (): Promise<string[]> =>
    (await nest.get(DiscoveryClient).getInstances('billing')).map(({ instanceId }) => instanceId);

  const samples: [caller: number, delta: number][] = [];
  for (let batch = 0; batch < BATCHES; batch++) {
    const providers = await startProviders(
      origin,
      times(BATCH_SIZE, (index) => `${batch}-${index}`),
    );
    await untilHeldBy(origin, BATCH_SIZE + 1);
    await until('the caller sees all', 10, async () => (await seenIds()).length === BATCH_SIZE + 1);
    const observe = (id: string): Promise<[number, number]> =>
      Promise.all([
        msUntil('the caller misses it', 5, async () => !(await seenIds()).includes(id)),
        msUntil('the delta has it', 50, () => isGoneInDelta(origin, id)),
      ]);
    samples.push(...(await crashInTurn(providers, ROOKERY_GAP_MS, observe)));
  }
  await Promise.all([nest.close(), bystanders.stop()]);
  return { caller: samples.map(([caller]) => caller), delta: samples.map(([, delta]) => delta) };
}

async function onEureka(origin: string): Promise<number[]> {
  const bystanders = await startBystanders(origin);
  const providers = await startProviders(
    origin,
    times(EUREKA_CRASHES, (index) => `${index}`),
  );
  // Eureka counts a lease twice once it has been renewed, as that of any app that has run for a while has.
  await sleep(1500 * DEFAULT_LEASE.renewalSeconds);
  const samples = await crashInTurn(providers, EUREKA_GAP_MS, (id) =>
    msUntil('the delta has it', 1000, () => isGoneInDelta(origin, id)),
  );
  await bystanders.stop();
  return samples;
}

export async function crashToCaller(): Promise<void> {
  const eureka = await startEureka();
  const [{ caller, delta }, theirs] = await Promise.all([onRookery(), onEureka(eureka.origin)]);
  for (const [name, samples] of Object.entries({ 'a Nest caller': caller, 'the delta': delta })) {
    row(`Rookery: ms to ${name}, ${figure(samples.length)} crashes`, spread(samples));
    verdict('The same, p99', percentile(samples, 0.99), 'at most', TARGET_MS);
  }
  row(`Eureka: ms to the delta, ${figure(theirs.length)} crashes`, spread(theirs));
}

/** Half of a service's instances are killed at once, which the registry alone would take for a fault of the network. */
export async function massCrash(): Promise<void> {
  const { origin } = await startRookery();
  const startHalf = (name: string): Promise<Provider[]> =>
    startProviders(
      origin,
      times(HALF, (index) => `${name}-${index}`),
    );
  await startHalf('survivor');
  const nest = await startCaller(`${origin}/eureka`);
  const untilSeen = (count: number): Promise<number> =>
    msUntil(
      `the caller sees ${count}`,
      5,
      async () => (await nest.get(DiscoveryClient).getInstances('billing')).length === count,
    );
  const call = (): Promise<unknown> =>
    nest
      .get(ServiceHttp)
      .fetch('http://billing/')
      .then(
        (response) => response.text(),
        () => {},
      );
  let round = 0;

  for (const perSecond of [50, 2]) {
    const samples = await inRounds(async () => {
      const victims = await startHalf(`victim-${round++}`);
      await Promise.all([untilHeldBy(origin, 2 * HALF), untilSeen(2 * HALF)]);
      const load = atRate(perSecond, call);
      await sleep(2000);
      for (const { child } of victims) child.kill('SIGKILL');
      return untilSeen(HALF).finally(load.stop);
    });
    row(`ms until all ${HALF} are DOWN, at ${perSecond} calls a second`, spread(samples));
    verdict('The slowest', Math.max(...samples), 'at most', MASS_TARGET_MS);
  }
  await nest.close();
}
