// Runs an app for each trial, against a registry that only takes notes, and reports what each app did there.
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
import { createApp, input } from './harness.js';
import { runTrials } from './trials.js';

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
    notes.hasAskedToStream ||=
      ['service', 'snapshot', 'catalog'].some((name) => searchParams.has(name)) ||
      !['holder', 'tentativeHolder'].some((name) => searchParams.has(name));
    response.writeHead(404).end();
  } else if (LISTING.test(pathname)) {
    notes.firstFetch ??= { pathname: pathname.replace(/\/$/, ''), regions: searchParams.get('regions') };
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(NOTHING_LISTED));
  } else {
    response.writeHead(404).end();
  }
}).listen(input.registryPort, '127.0.0.1');
await once(registry, 'listening');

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
  const app = await createApp([Enabled, DiscoveryModule.forRoot(options)]);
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

await runTrials(outcomeOf);
registry.close().closeAllConnections();
