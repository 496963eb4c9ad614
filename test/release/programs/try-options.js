// Runs an app for each trial, against a registry that only takes notes, and reports what each app did there.
// A trial has candidates, each with `options` and `env`. The first that is accepted is the one reported.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import {
  DiscoveryClient,
  DiscoveryEvents,
  DiscoveryModule,
  EnableDiscoveryClient,
  ServiceRegistry,
} from 'nestjs-rookery';
import { createApp, input, report } from './harness.js';

const LISTING = /\/apps\/?$|\/vips\//;
const NOTHING_LISTED = { applications: { versions__delta: '1', apps__hashcode: '', application: [] } };

let notes;

const registry = createServer(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url, 'http://localhost');
  const body = await text(request);
  notes.authorization = request.headers.authorization ?? null;
  if (request.method === 'POST') {
    const { lastDirtyTimestamp, lastUpdatedTimestamp, ...record } = JSON.parse(body).instance;
    notes.registration = { pathname, record };
    response.writeHead(204).end();
  } else if (request.method !== 'GET') {
    notes.hasCancelled ||= request.method === 'DELETE';
    response.end();
  } else if (pathname.endsWith('/watch')) {
    // A stream that only holds the instance is no way of looking up.
    notes.hasAskedToStream ||= [...searchParams.keys()].join() !== 'app,instance,holder';
    response.writeHead(404).end();
  } else if (LISTING.test(pathname)) {
    notes.firstFetch ??= { pathname: pathname.replace(/\/$/, ''), regions: searchParams.get('regions') };
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(NOTHING_LISTED));
  } else {
    response.writeHead(404).end();
  }
}).listen(input.registryPort, '127.0.0.1');
await once(registry, 'listening');

/** Puts back what JSON cannot carry. */
function revive(_key, value) {
  if (value?.type === 'Buffer') return Buffer.from(value.data);
  if (value?.$returns !== undefined) return () => value.$returns;
  return value?.$adds ? (argument) => ({ ...argument, ...value.$adds }) : value;
}

async function outcomeOf({ options, enabling }) {
  notes = {
    authorization: null,
    registration: null,
    firstFetch: null,
    hasAskedToStream: false,
    hasCancelled: false,
  };
  class Enabled {}
  if (enabling) EnableDiscoveryClient(enabling)(Enabled);
  const app = await createApp([
    Enabled,
    DiscoveryModule.forRoot(JSON.parse(JSON.stringify(options), revive)),
  ]);
  const events = new Set();
  for (const name of ['registered', 'deregistered', 'cacheRefreshed'])
    app.get(DiscoveryEvents)[name].subscribe(() => events.add(name));
  await app.listen(input.appPort, '127.0.0.1');
  // It rejects where the options lead to no registry, which the notes then show.
  await Promise.allSettled([app.get(ServiceRegistry).refresh()]);
  const found = await app.get(DiscoveryClient).getInstances('billing');
  const { registration } = notes;
  await app.close();
  return {
    ...notes,
    registration,
    lastStatus: notes.registration?.record.status ?? null,
    found,
    events: [...events],
  };
}

async function firstAccepted(candidates) {
  const refusals = [];
  for (const [index, candidate] of candidates.entries()) {
    const { env } = process;
    process.env = { ...env, ...candidate.env };
    try {
      return { index, outcome: await outcomeOf(candidate) };
    } catch (error) {
      refusals.push(`${error.name}: ${error.message}`);
    } finally {
      process.env = env;
    }
  }
  return { refusals };
}

const results = [];
for (const candidates of input.trials) results.push(await firstAccepted(candidates));
report(results);
registry.close().closeAllConnections();
