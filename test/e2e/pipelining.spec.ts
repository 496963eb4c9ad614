import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { connect } from 'node:net';
import { expect, it } from '@jest/globals';
import { closeWithConnection } from '../../apps/registry-server/src/http/pipelining.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { aServer } from '../support/proxy.js';
import { aRegistry } from '../support/registry.js';

function pipelining(port: number, paths: readonly string[]) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  onCleanup(() => void socket.destroy());
  socket.write(paths.map((path) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`).join(''));
  return socket.resume();
}

/** Three responses on one connection, and the order in which they closed. */
async function threeResponses() {
  const responses: ServerResponse[] = [];
  const closed: number[] = [];
  const { port } = await aServer((_request, response) => {
    const index = responses.push(response) - 1;
    closeWithConnection(response);
    response.on('close', () => closed.push(index));
  });
  const socket = pipelining(port, ['/', '/', '/']);
  await eventually(() => expect(responses).toHaveLength(3));
  return { socket, responses, closed };
}

it.each(['end', 'destroy', 'resetAndDestroy'] as const)(
  'streams that wait behind another leave when their client calls %s',
  async (leave) => {
    const { port, wire } = await aRegistry();
    const metrics = async () => (await wire.send('GET', '/metrics')).text;
    const socket = pipelining(port, Array<string>(20).fill('/eureka/ext/v1/watch?service=a'));
    await eventually(async () => expect(await metrics()).toContain('\nrookery_watchers 20\n'));
    socket[leave]();
    await eventually(async () => expect(await metrics()).toContain('\nrookery_watchers 0\n'));
    expect(await metrics()).toContain('\nrookery_watcher_buffer_bytes 0\n');
  },
);

it('streams that are so many that Node stops reading their connection leave at a keep-alive', async () => {
  const { port, wire } = await aRegistry({ 'rookery.watch.keep-alive-ms': 100 });
  const metrics = async () => (await wire.send('GET', '/metrics')).text;
  const socket = pipelining(port, Array<string>(200).fill('/eureka/ext/v1/watch?service=a'));
  await eventually(async () => expect(await metrics()).toContain('\nrookery_watchers 200\n'));
  socket.destroy();
  await eventually(async () => expect(await metrics()).toContain('\nrookery_watchers 0\n'));
});

it('each response closes once, whether or not its turn came', async () => {
  const { socket, responses, closed } = await threeResponses();
  responses[0]?.end();
  await once(socket, 'data');
  socket.destroy();
  await eventually(() => expect(closed.toSorted((left, right) => left - right)).toEqual([0, 1, 2]));
});

it('cutting off a response that waits for its turn frees it at once', async () => {
  const { responses, closed } = await threeResponses();
  responses[2]?.destroy();
  await eventually(() => expect(closed).toHaveLength(3));
});
