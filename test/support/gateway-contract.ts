import { once } from 'node:events';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect } from '@jest/globals';
import { WebSocket, WebSocketServer } from 'ws';
import { onCleanup } from './cleanup.js';
import { startProgram } from './processes.js';
import { aServer } from './proxy.js';
import { aRecord } from './records.js';
import { aRegistry } from './registry.js';

/** `folder` has the programs of test/microservices. */
export async function startGateway(folder: string, env: Record<string, string>, node = process.execPath) {
  const program = startProgram(node, [join(folder, 'gateway.mjs')], { env });
  const [, origin = ''] = await program.printed(/started at (\S+)\n/, 60_000);
  return Object.assign(program, { origin });
}

/** What rests on private parts of Node, Express and Fastify, and so is tried on each of their versions. */
export async function expectGatewayToWork(folder: string, env: Record<string, string>, node?: string) {
  const billing = await aServer(async (request, response) => {
    if (request.url === '/events')
      response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
    else response.end(JSON.stringify({ ...request.headers, body: String(await buffer(request)) }));
  });
  const sockets = new WebSocketServer({ server: billing.server });
  onCleanup(() => sockets.clients.forEach((socket) => socket.terminate()));
  sockets.on('connection', (socket) => socket.on('message', (message) => socket.send(message)));
  const { url, wire } = await aRegistry();
  await wire.register(
    aRecord('billing', 'b-1', { hostName: '127.0.0.1', port: { number: billing.port, enabled: true } }),
  );
  const gateway = await startGateway(folder, { ...env, REGISTRY: url, TRACED: 'on' }, node);

  const traceparent = `00-${'a'.repeat(32)}-${'1'.repeat(16)}-01`;
  const headers = { 'content-type': 'application/json', traceparent, baggage: 'rookery.lane=beta,a=1' };
  const reply = await fetch(`${gateway.origin}/api/invoices`, {
    method: 'POST',
    headers,
    body: '{ not JSON',
  });
  expect(await reply.json()).toMatchObject({
    body: '{ not JSON',
    baggage: 'a=1',
    traceparent: expect.stringMatching(/^00-a{32}-(?!1{16})\w{16}-01$/),
  });
  const socket = new WebSocket(`${gateway.origin}/api/live`);
  await once(socket, 'open');
  socket.send('hello');
  expect(String((await once(socket, 'message'))[0])).toBe('hello');

  // The grace period is longer than the test may run, so a stop that waited for either of these would fail it.
  const events = (await fetch(`${gateway.origin}/api/events`)).text().catch(() => '');
  await Promise.all([gateway.stop(), once(socket, 'close'), events]);
  expect(gateway.output).not.toMatch(/WARN|ERROR/);
  const { calls } = await wire.json('ext/v1/calls?service=billing');
  expect(calls).toMatchObject([{ caller: 'gateway', instance: 'b-1', failed: 0 }]);
}
