import { setTimeout as sleep } from 'node:timers/promises';
import { FLEET } from './support/fleet.js';
import { atRate, times } from './support/load.js';
import { median, row, spread, verdict } from './support/report.js';
import {
  change,
  heartbeat,
  listing,
  populate,
  registration,
  type Request,
  send,
} from './support/requests.js';
import { type Server, startEureka, startFloor, startRookery } from './support/servers.js';
import { Flood } from './support/wrk.js';

/** How long both servers keep a change in the delta. */
const DELTA_RETENTION_MS = 180_000;
/** Eureka trims its delta, and renews its read-only cache, this often. */
const EUREKA_TIMER_MS = 30_000;

async function rate(
  name: string,
  server: Server,
  requests: readonly Request[],
  connections?: number,
): Promise<number> {
  const rates = await new Flood(server, requests, connections).perCpuSecond();
  row(`${name} per CPU-second`, spread(rates));
  return median(rates);
}

async function populated(starting: Promise<Server>): Promise<Server> {
  const server = await starting;
  await populate([server.origin], FLEET);
  return server;
}

export async function writes(): Promise<void> {
  const heartbeats = times(FLEET, heartbeat);
  const registrations = times(2 * FLEET, (turn) => registration(turn % FLEET, 1 + Math.floor(turn / FLEET)));
  const measure = async (
    name: string,
    server: Server,
  ): Promise<Record<'heartbeats' | 'registrations', number>> => {
    const rates = {
      heartbeats: await rate(`${name}: heartbeats`, server, heartbeats),
      registrations: await rate(`${name}: registrations`, server, registrations),
    };
    await server.stop();
    return rates;
  };

  const floor = await rate('Bare node:http: empty replies', await startFloor(), heartbeats);
  const withAuth = await heartbeatsWithBasicAuth(heartbeats, registrations.slice(0, FLEET));
  const rookery = await measure('Rookery', await populated(startRookery()));
  verdict('Heartbeats, to the floor', rookery.heartbeats / floor, 'at least', 0.75);
  verdict('Heartbeats with Basic auth, to those without', withAuth / rookery.heartbeats, 'at least', 0.9);
  const eureka = await measure('Eureka', await populated(startEureka()));
  verdict('Heartbeats, to Eureka', rookery.heartbeats / eureka.heartbeats, 'at least', 3);
  verdict('Registrations, to Eureka', rookery.registrations / eureka.registrations, 'at least', 2);
}

async function heartbeatsWithBasicAuth(
  heartbeats: readonly Request[],
  registrations: readonly Request[],
): Promise<number> {
  const server = await startRookery({ 'spring.security.user.password': 'benchmark' });
  const authorization = `Basic ${btoa('user:benchmark')}`;
  const signed = (request: Request): Request => ({
    ...request,
    headers: { ...request.headers, authorization },
  });
  for (const request of registrations) await send(server.origin, signed(request));
  return rate('Rookery with Basic auth: heartbeats', server, heartbeats.map(signed)).finally(server.stop);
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
  const compare = async (name: string, request: Request, connections: number): Promise<void> => {
    const ours = await rate(`Rookery: ${name}`, rookery, [request], connections);
    const stale = await rate(`Eureka, from its cache: ${name}`, cached, [request], connections);
    const fresh = await rate(`Eureka, cache off: ${name}`, uncached, [request], connections);
    verdict(`To Eureka from its cache, ${name}`, ours / stale, 'at least', 1);
    verdict(`To Eureka with the cache off, ${name}`, ours / fresh, 'at least', 3);
  };

  // The first registrations must have left the delta before it is measured.
  const deltaIsSteady = sleep(DELTA_RETENTION_MS + EUREKA_TIMER_MS);
  await compare('full fetches', listing('apps'), 16);
  await deltaIsSteady;
  await compare('delta fetches', listing('apps/delta'), 16);
  await Promise.all(loads.map((load) => load.stop()));
}
