import { setTimeout as sleep } from 'node:timers/promises';
import { DELTA_RETENTION_MS, EUREKA_TIMER_MS, FLEET } from './support/fleet.js';
import { atRate, times } from './support/load.js';
import { figure, row, verdict } from './support/report.js';
import {
  change,
  changesOfAll,
  heartbeat,
  listing,
  populated,
  type Request,
  send,
  sizeOf,
} from './support/requests.js';
import { startEureka, startFloor, startRookery } from './support/servers.js';
import { Flood, sideBySide } from './support/wrk.js';

export async function writes(): Promise<void> {
  const [floor, batching, rookery, eureka] = await Promise.all([
    startFloor(),
    startFloor({ batch: true }),
    populated(startRookery()),
    populated(startEureka()),
  ]);
  const heartbeats = times(FLEET, heartbeat);
  const renewed = await sideBySide('Heartbeats', {
    Eureka: new Flood(eureka, heartbeats),
    floor: new Flood(floor, heartbeats),
    'floor that replies as Rookery does': new Flood(batching, heartbeats),
    Rookery: new Flood(rookery, heartbeats),
  });
  verdict('To Eureka', renewed.Rookery / renewed.Eureka, 'at least', 3);
  verdict('To the floor', renewed.Rookery / renewed.floor, 'at least', 0.75);

  const registrations = changesOfAll(FLEET);
  const registered = await sideBySide('Registrations', {
    Eureka: new Flood(eureka, registrations),
    Rookery: new Flood(rookery, registrations),
  });
  verdict('To Eureka', registered.Rookery / registered.Eureka, 'at least', 2);
}

export async function fetches(): Promise<void> {
  const [rookery, cached, uncached] = await Promise.all([
    populated(startRookery()),
    populated(startEureka()),
    populated(startEureka({ 'eureka.server.use-read-only-response-cache': false })),
  ]);
  const loads = [rookery, cached, uncached].map(({ origin }) =>
    atRate(10, (turn) => send(origin, change(turn, FLEET))),
  );
  const compare = async (work: string, request: Request): Promise<void> => {
    const rates = await sideBySide(work, {
      'Eureka, cached': new Flood(cached, [request]),
      'Eureka, cache off': new Flood(uncached, [request]),
      Rookery: new Flood(rookery, [request]),
    });
    for (const [name, { origin }] of Object.entries({ Eureka: cached, Rookery: rookery }))
      row(`KB in a reply: ${name}`, figure((await sizeOf(origin, request)) / 1024));
    verdict('To Eureka from its cache', rates.Rookery / rates['Eureka, cached'], 'at least', 1);
    verdict('To Eureka with the cache off', rates.Rookery / rates['Eureka, cache off'], 'at least', 3);
  };

  // The first registrations must have left the delta before it is measured.
  const deltaIsSteady = sleep(DELTA_RETENTION_MS + EUREKA_TIMER_MS);
  await compare('Full fetches', listing('apps'));
  await deltaIsSteady;
  await compare('Delta fetches', listing('apps/delta'));
  await Promise.all(loads.map((load) => load.stop()));
}
