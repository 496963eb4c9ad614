// The time from `kill -9` of a Spring app until its Spring caller's balancer no longer chooses it.
import { setTimeout as sleep } from 'node:timers/promises';
import { startBystanders } from './support/bystanders.js';
import { DEFAULT_LEASE, FLEET, INSTANCES_PER_SERVICE, member } from './support/fleet.js';
import { untilHeldBy } from './support/holders.js';
import { callEach, scattered } from './support/load.js';
import { row, spread, verdict } from './support/report.js';
import { registration, send } from './support/requests.js';
import { type Server, startEureka, startRookery } from './support/servers.js';
import { RELEASES, type SpringApp, startSpringApp, whenChosen } from './support/spring-apps.js';

const CRASHES = 10;
/** The crashes fall all over Eureka's 60 s between evictions, and over the apps' 30 s between heartbeats. */
const STOCK_SPAN_MS = 60_000;
/** Few enough crashes in a second that Rookery does not take them for a fault of the network. */
const STARTER_SPAN_MS = 30_000;
const STARTER_TARGET_MS = 3000;

interface Victim extends Server {
  readonly service: string;
}

interface Scene {
  readonly caller: Server;
  readonly victims: readonly Victim[];
}

/** Each victim has a service of its own, with one other instance, as a service's last instance would be spared. */
async function startScene(registry: Server, app: SpringApp = {}): Promise<Scene> {
  const victims: Victim[] = [];
  await callEach(CRASHES, 2, async (place) => {
    const survivor = FLEET + place * INSTANCES_PER_SERVICE;
    const service = member(survivor).app.toLowerCase();
    await send(registry.origin, registration(survivor));
    victims.push({ ...(await startSpringApp(registry, { ...app, provides: service })), service });
  });
  return { caller: await startSpringApp(registry, app), victims };
}

/** The caller keeps choosing from before the first kill, as a busy app does, so that no kill decides when a cache is filled. */
async function timeCrashes({ caller, victims }: Scene, pauseMs: number, spanMs: number): Promise<number[]> {
  const when = ({ service, origin }: Victim, gone: boolean): Promise<number> =>
    whenChosen(caller, service, { port: new URL(origin).port, choices: 2, gone });
  await Promise.all(victims.map((victim) => when(victim, false)));
  const kill = async (turn: number): Promise<number> => {
    const killedAt = performance.now();
    await victims[turn]?.stop();
    return killedAt;
  };
  const [goneAt, killedAt] = await Promise.all([
    Promise.all(victims.map((victim) => when(victim, true))),
    sleep(pauseMs).then(() => scattered(victims.length, spanMs, kill)),
  ]);
  const delays = killedAt.map((at, turn) => (goneAt[turn] ?? Number.NaN) - at);
  if (delays.some((delay) => delay < 0))
    throw new Error('The caller lost an instance that was still running');
  return delays;
}

async function withTheStarter(): Promise<void> {
  for (const release of RELEASES) {
    const rookery = await startRookery();
    const scene = await startScene(rookery, { release, withStarter: true });
    await untilHeldBy(rookery.origin, CRASHES);
    const delays = await timeCrashes(scene, 0, STARTER_SPAN_MS);
    await Promise.all([scene.caller.stop(), rookery.stop()]);
    row(`Spring ${release} with the starter on Rookery: ms`, spread(delays));
    verdict('The slowest', Math.max(...delays), 'at most', STARTER_TARGET_MS);
  }
}

async function withoutTheStarter(): Promise<void> {
  const [rookery, eureka] = [await startRookery(), await startEureka()];
  const bystanders = [await startBystanders(rookery.origin), await startBystanders(eureka.origin)];
  const scenes = { Rookery: await startScene(rookery), Eureka: await startScene(eureka) };
  // Eureka counts a lease twice once it has been renewed, as that of any app that has run for a while has.
  const pauseMs = 1500 * DEFAULT_LEASE.renewalSeconds;
  await Promise.all(
    Object.entries(scenes).map(async ([name, scene]) =>
      row(`Stock Spring on ${name}: ms`, spread(await timeCrashes(scene, pauseMs, STOCK_SPAN_MS))),
    ),
  );
  await Promise.all(bystanders.map((load) => load.stop()));
}

export async function springCrash(): Promise<void> {
  await withTheStarter();
  await withoutTheStarter();
}
