// Runs an app for each trial on a real Consul agent, through doors that take notes, and reports what each app did there.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as pause } from 'node:timers/promises';
import { consul } from 'nestjs-rookery/consul';
import { input } from './harness.js';
import { lifeOn, runTrials } from './trials.js';

let notes;

const door = (name) => async (request, response) => {
  const { method, headers, url } = request;
  const [, prefix, path] = /^(.*?)(\/v1\/.*)$/.exec(url);
  const body = await text(request);
  notes.reached = { door: name, prefix, token: headers['x-consul-token'] ?? null };
  if (path.startsWith('/v1/agent/service/register')) {
    // What the check says at first follows from the app's health, and not from an option.
    const { Check, ...service } = JSON.parse(body);
    const { Status, Notes, ...check } = Check;
    notes.registration = { service, check };
  }
  if (path.startsWith('/v1/health/service/billing'))
    notes.datacenter = new URL(path, input.agent).searchParams.get('dc');

  const gone = new AbortController();
  response.on('close', () => gone.abort());
  try {
    const reply = await fetch(input.agent + path, { method, body: body || undefined, signal: gone.signal });
    const consulHeaders = [...reply.headers].filter(([header]) => header.startsWith('x-consul-'));
    response.writeHead(reply.status, Object.fromEntries(consulHeaders)).end(await reply.text());
  } catch {
    response.destroy();
  }
};

const { cert, key } = input.certificate;
const doors = [
  createServer(door('usual')).listen(input.ports.usual, '127.0.0.1'),
  createServer(door('other')).listen(input.ports.other, '127.0.0.1'),
  createSecureServer({ cert, key, ca: cert, requestCert: true }, door('secure')).listen(
    input.ports.secure,
    '127.0.0.1',
  ),
];
await Promise.all(doors.map((server) => once(server, 'listening')));

/** The agent may be told to call a new instance every second at first. No trial asks for that interval. */
async function settledRegistration() {
  const deadline = performance.now() + 15_000;
  while (notes.registration?.check.Interval === '1s' && performance.now() < deadline) await pause(50);
  return notes.registration;
}

await runTrials(async ({ options }) => {
  notes = { reached: null, registration: null };
  const { found, seen: registration } = await lifeOn(consul(options), settledRegistration);
  const services = await (await fetch(`${input.agent}/v1/agent/services`)).json();
  const left = Object.values(services).filter(({ Service }) => Service !== 'billing');
  for (const { ID } of left)
    await fetch(`${input.agent}/v1/agent/service/deregister/${ID}`, { method: 'PUT' });
  return { ...notes, registration, found, isLeftRegistered: left.length > 0 };
});
for (const server of doors) server.close().closeAllConnections();
