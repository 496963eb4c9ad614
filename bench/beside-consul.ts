// Consul has several routes for most jobs. Each is tried, and the quickest counts.
import { setTimeout as sleep } from 'node:timers/promises';
import { keepQuerying } from './support/consul-watchers.js';
import { catalogRegistration, fillCatalog, IN_MEMORY, ON_DISK, put, startConsul } from './support/consul.js';
import { residentMb, threadSeconds } from './support/cores.js';
import { FLEET, INSTANCES_PER_SERVICE, member } from './support/fleet.js';
import { atRate, callEach, times } from './support/load.js';
import { roundSeconds } from './support/pace.js';
import { stopAll } from './support/processes.js';
import { inTurns, verdict } from './support/report.js';
import {
  change,
  changesOfAll,
  heartbeat,
  lookup,
  populated,
  registration,
  type Request,
  send,
} from './support/requests.js';
import { type Server, startFloor, startRookery } from './support/servers.js';
import { openStream, watchPath } from './support/watchers.js';
import { Flood, sideBySide } from './support/wrk.js';

const WATCHERS = 1000;
/** An agent holds the checks of its own machine, and is slow to take in a whole fleet's. */
const CHECKS_OF_AN_AGENT = 1000;
const LOOKUP_ROUTES = {
  'Consul, catalogue': (service: string): string => `/v1/catalog/service/${service}?stale`,
  'Consul, catalogue from its cache': (service: string): string => `/v1/catalog/service/${service}?cached`,
  'Consul, health from its cache': (service: string): string =>
    `/v1/health/service/${service}?passing&cached`,
};

type Rates = Readonly<Record<string, number>> & { readonly Rookery: number };

function judge({ Rookery, ...ofConsul }: Rates): void {
  verdict("To Consul's quickest", Rookery / Math.max(...Object.values(ofConsul)), 'at least', 5);
}

function ofEachService(requestFor: (index: number) => Request): Request[] {
  return times(FLEET / INSTANCES_PER_SERVICE, (service) => requestFor(service * INSTANCES_PER_SERVICE));
}

function consulLookups(pathOf: (service: string) => string): Request[] {
  return ofEachService((index) => ({
    method: 'GET',
    path: pathOf(member(index).app.toLowerCase()),
    status: 200,
  }));
}

async function filledConsul(flags: readonly string[] = IN_MEMORY): Promise<Server> {
  const consul = await startConsul(flags);
  await fillCatalog(consul.origin);
  return consul;
}

/** With the fleet and under plain lookups alone, since Consul's cache, sessions and log would each add to it. */
async function compareMemory(): Promise<void> {
  const floodOf = (consul: Server): Flood =>
    new Flood(consul, consulLookups(LOOKUP_ROUTES['Consul, catalogue']));
  const floods = {
    Rookery: new Flood(await populated(startRookery()), ofEachService(lookup)),
    'bare node:http, with no instances': new Flood(await startFloor(), ofEachService(lookup)),
    'Consul, in memory': floodOf(await filledConsul(IN_MEMORY)),
    'Consul, on disk': floodOf(await filledConsul(ON_DISK)),
  };
  const resident = await inTurns('Resident MB', floods, async (flood) => {
    await flood.run(2);
    return residentMb(flood.server.pid);
  });
  const least = Math.min(resident['Consul, in memory'], resident['Consul, on disk']);
  verdict("To Consul's least", resident.Rookery / least, 'at most', 0.33);
}

async function compareLookups(rookery: Server, consul: Server): Promise<void> {
  const changes = [
    atRate(10, (turn) => send(rookery.origin, change(turn, FLEET))),
    atRate(10, (turn) => send(consul.origin, catalogRegistration((turn * 7919) % FLEET, `change-${turn}`))),
  ];
  const ofConsul = Object.entries(LOOKUP_ROUTES).map(
    ([name, pathOf]) => [name, new Flood(consul, consulLookups(pathOf))] as const,
  );
  const floods = { Rookery: new Flood(rookery, ofEachService(lookup)), ...Object.fromEntries(ofConsul) };
  judge(await sideBySide('Lookups', floods));
  await Promise.all(changes.map((load) => load.stop()));
}

async function compareRenewals(rookery: Server, consul: Server): Promise<void> {
  const sessions: Request[] = [];
  await callEach(FLEET, 16, async (index) => {
    const body = JSON.stringify({ Node: `node-${index}`, NodeChecks: [], TTL: '2h' });
    const response = await fetch(`${consul.origin}/v1/session/create`, { method: 'PUT', body });
    sessions.push(put(`session/renew/${((await response.json()) as { ID: string }).ID}`));
  });
  await callEach(CHECKS_OF_AN_AGENT, 1, (index) =>
    send(consul.origin, put('agent/check/register', { Name: `ttl-${index}`, TTL: '2h', Status: 'passing' })),
  );
  judge(
    await sideBySide('Renewals', {
      Rookery: new Flood(rookery, times(FLEET, heartbeat)),
      'Consul, sessions': new Flood(consul, sessions),
      'Consul, TTL checks': new Flood(
        consul,
        times(CHECKS_OF_AN_AGENT, (index) => put(`agent/check/pass/ttl-${index}`)),
      ),
    }),
  );
}

async function compareRegistrations(rookery: Server, consul: Server): Promise<void> {
  const changes = times(2 * FLEET, (turn) => catalogRegistration(turn % FLEET, 1 + Math.floor(turn / FLEET)));
  judge(
    await sideBySide('Registrations', {
      Rookery: new Flood(rookery, changesOfAll(FLEET)),
      Consul: new Flood(consul, changes),
    }),
  );
}

type Watch = (onText: (text: string) => void) => Promise<unknown>;

/** Opens the watchers, and gives a round. Each change is sent once every watcher has had the one before. */
async function prepareDeliveries(
  { origin, pid }: Server,
  watch: Watch,
  changeWith: (mark: string) => Request,
): Promise<() => Promise<number>> {
  let turn = 0;
  let onText = (_text: string): void => {};
  await callEach(WATCHERS, 16, () => watch((text) => onText(text)));
  return async () => {
    const [end, secondsBefore, turnBefore] = [
      performance.now() + (1000 * roundSeconds()) / 3,
      threadSeconds(pid),
      turn,
    ];
    while (performance.now() < end) {
      const mark = `mark-${1_000_000 + turn++}`;
      let waiting = WATCHERS;
      const seenByAll = new Promise<void>((resolve) => {
        onText = (text): void => {
          if (text.includes(mark) && --waiting === 0) resolve();
        };
      });
      await Promise.all([send(origin, changeWith(mark)), seenByAll]);
      // Until Consul's watchers wait again, when they share the work of the next reply.
      await sleep(50);
    }
    return (WATCHERS * (turn - turnBefore)) / (threadSeconds(pid) - secondsBefore);
  };
}

async function compareFanOut(rookery: Server, consul: Server): Promise<void> {
  const stream: Watch = async (onText) =>
    (await openStream(rookery.origin, watchPath(member(0).app))).on('data', onText);
  const rounds: Record<string, () => Promise<number>> = {};
  for (const [place, [name, pathOf]] of Object.entries(LOOKUP_ROUTES).entries()) {
    const index = place * INSTANCES_PER_SERVICE;
    const query: Watch = (onText) =>
      keepQuerying(consul.origin, pathOf(member(index).app.toLowerCase()), onText);
    rounds[name] = await prepareDeliveries(consul, query, (mark) => catalogRegistration(index, mark));
  }
  const Rookery = await prepareDeliveries(rookery, stream, (mark) => registration(0, mark));
  await Rookery();
  judge(await inTurns('Changes delivered per CPU-second', { Rookery, ...rounds }, (round) => round()));
}

export async function besideConsul(): Promise<void> {
  await compareMemory();
  // Each job has fresh servers, so that none pays for what another has left behind.
  for (const compare of [compareRegistrations, compareLookups, compareRenewals, compareFanOut]) {
    await stopAll();
    await compare(await populated(startRookery()), await filledConsul());
  }
}
