import { expect, it, jest } from '@jest/globals';
import { ManualClock } from '../../../../../test/support/manual-clock.js';
import { serviceInstance } from '../../instances/service-instance.js';
import { ZooKeeperRegistrar } from './zookeeper-registrar.js';

const address = { serviceId: 'stock', instanceId: 'one', host: '127.0.0.1', port: 9 };
const instance = { ...serviceInstance(address), appName: 'stock' } as never;

it.each([
  ['changes', 1],
  ['stays', 0],
])('a node that %s between its first reading and the hold causes %d renewals', async (fate, renewals) => {
  const sessionId = Buffer.from('session');
  const node = { stat: { ephemeralOwner: sessionId }, data: Buffer.alloc(0) as Buffer };
  const client = { setData: (_path: string, data: Buffer) => (node.data = data) };
  const connection = {
    key: { sessionId },
    lost: new AbortController().signal,
    stat: async () => node.stat,
    request: async (_path: string, send: (given: object) => void) => send(client),
    // The library handles an answer and the event behind it in one go, if both arrive in one chunk.
    read: async (_path: string, onChange: () => void) => (fate === 'changes' && onChange(), node),
  };
  const session = { connection: async () => connection };
  const config = { servers: [], root: '/services' };
  const registrar = new ZooKeeperRegistrar(new ManualClock(), session as never, config as never);
  const listener = { renewNow: jest.fn(), registerAgain: jest.fn() };
  await registrar.register(instance);
  registrar.hold(instance, listener, new AbortController().signal);
  expect(listener.renewNow).toHaveBeenCalledTimes(renewals);
});
