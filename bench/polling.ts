// What callers that poll cost the registry, beside callers that stream.
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { threadSeconds } from './support/cores.js';
import { DELTA_RETENTION_MS, FLEET, INSTANCES_PER_SERVICE, member } from './support/fleet.js';
import { atRate, callEach, type SteadyLoad, times } from './support/load.js';
import { compare, figure, row } from './support/report.js';
import { change, listing, populated, send, sizeOf } from './support/requests.js';
import { type Server, startRookery } from './support/servers.js';
import { openStream, WATCH_PATH } from './support/watchers.js';

const CALLERS = 1000;
const SERVICES_PER_CALLER = 5;
/** About what two deploys a day of every service come to. */
const CHANGES_PER_SECOND = 1;
const ROUND_SECONDS = 30;

interface Callers extends SteadyLoad {
  /** What all of them together are sent at present. */
  readonly bytesPerSecond: () => Promise<number>;
}

function poll({ origin }: Server, intervalSeconds: number): Callers {
  const delta = listing('apps/delta');
  const perSecond = CALLERS / intervalSeconds;
  return {
    ...atRate(perSecond, () => send(origin, delta)),
    bytesPerSecond: async () => perSecond * (await sizeOf(origin, delta)),
  };
}

async function stream({ origin }: Server): Promise<Callers> {
  const sockets: Socket[] = [];
  await callEach(CALLERS, 16, async (caller) => {
    const services = times(SERVICES_PER_CALLER, (place) => {
      const { app } = member(((caller * SERVICES_PER_CALLER + place) * INSTANCES_PER_SERVICE) % FLEET);
      return `service=${app}`;
    });
    sockets.push(await openStream(origin, `${WATCH_PATH}?${services.join('&')}`));
  });
  const bytesRead = (): number => sockets.reduce((sum, socket) => sum + socket.bytesRead, 0);
  return {
    bytesPerSecond: async () => {
      const before = bytesRead();
      await sleep(1000 * ROUND_SECONDS);
      return (bytesRead() - before) / ROUND_SECONDS;
    },
    stop: () => {
      if (sockets.some(({ destroyed }) => destroyed)) throw new Error('A stream was closed');
      for (const socket of sockets) socket.destroy();
      return Promise.resolve();
    },
  };
}

/** Each kind of caller has a server of its own, and all are measured at the same time. */
export async function pollingCost(): Promise<void> {
  const servers = {
    'no callers': await populated(startRookery()),
    'polls every 30 s': await populated(startRookery()),
    'polls every second': await populated(startRookery()),
    streams: await populated(startRookery()),
  };
  const changes = Object.values(servers).map(({ origin }) =>
    atRate(CHANGES_PER_SECOND, (turn) => send(origin, change(turn, FLEET))),
  );
  // The first registrations must have left the delta.
  await sleep(DELTA_RETENTION_MS + 1000 * ROUND_SECONDS);
  const callers = {
    'polls every 30 s': poll(servers['polls every 30 s'], 30),
    'polls every second': poll(servers['polls every second'], 1),
    streams: await stream(servers.streams),
  };

  for (const [name, { bytesPerSecond }] of Object.entries(callers))
    row(`Bytes a second to each caller: ${name}`, figure((await bytesPerSecond()) / CALLERS));
  await compare('% of a core', servers, (all) =>
    Promise.all(
      all.map(async ({ pid }) => {
        const before = threadSeconds(pid);
        await sleep(1000 * ROUND_SECONDS);
        return (100 * (threadSeconds(pid) - before)) / ROUND_SECONDS;
      }),
    ),
  );
  await Promise.all([...changes, ...Object.values(callers)].map((load) => load.stop()));
}
