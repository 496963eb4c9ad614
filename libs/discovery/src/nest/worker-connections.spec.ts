import cluster from 'node:cluster';
import { once } from 'node:events';
import { Agent, get, type ServerResponse } from 'node:http';
import { expect, it, jest } from '@jest/globals';
import { onCleanup } from '../../../../test/support/cleanup.js';
import { aServer } from '../../../../test/support/proxy.js';
import { WorkerConnections } from './worker-connections.js';

it('a worker that leaves closes a connection with its reply, whether that is under way or still to be asked for', async () => {
  const isWorker = jest.replaceProperty(cluster, 'isWorker', true);
  onCleanup(() => isWorker.restore());
  const { server, origin } = await aServer(({ url }, response) => url === '/slow' || response.end());
  const connections = WorkerConnections.of(server)!;
  const call = async (path: string, agent: Agent) => {
    const [reply] = await once(get(origin + path, { agent }), 'response');
    await once(reply.resume(), 'end');
    return reply.headers.connection;
  };
  const [idle, busy] = [new Agent({ keepAlive: true }), new Agent({ keepAlive: true })];
  expect(await call('/', idle)).toBe('keep-alive');
  const slow = call('/slow', busy);
  const [, underWay] = (await once(server, 'request')) as [unknown, ServerResponse];

  connections.passToOtherWorkers();
  underWay.end();
  expect([await slow, await call('/', idle), server.listening]).toEqual(['close', 'close', false]);
});
