import { afterEach, expect, it, jest } from '@jest/globals';
import library from 'node-zookeeper-client';
import { connectOnce, loadLibrary } from './library.js';

afterEach(() => void jest.restoreAllMocks());

/** As another version of the library might make its clients. */
function changeClients(change: (client) => unknown) {
  const { createClient } = library;
  jest.spyOn(library, 'createClient').mockImplementation((...args) => {
    const client = createClient(...args);
    change(client);
    return client;
  });
}

it.each([
  ['connectionManager.findNextServer', (client) => delete client.connectionManager],
  ['connectionManager.findNextServer', (client) => (client.connectionManager.findNextServer = undefined)],
  ['connectionManager.onSocketData', (client) => (client.connectionManager.onSocketData = undefined)],
  ['option sessionId', (client) => client.connectionManager.sessionId.fill(0)],
  ['option sessionPassword', (client) => client.connectionManager.sessionPassword.fill(0)],
])('a library with another %s fails the start, and says what to install', async (part, change) => {
  changeClients(change);
  await expect(loadLibrary()).rejects.toThrow(
    `whose ${part} is not as expected: npm install node-zookeeper-client@1.1.3`,
  );
});

it('a library with another name for permissions fails the start', async () => {
  jest.spyOn(library, 'ACL').mockImplementation((perms, id) => ({ perms, id }));
  await expect(loadLibrary()).rejects.toThrow('whose ACL.permission is not as expected');
});

it('a library that keeps its socket elsewhere says so as it connects', async () => {
  const loaded = await loadLibrary();
  const close = jest.fn();
  changeClients((client) => Object.assign(client, { connect: () => {}, close }));
  expect(() =>
    connectOnce(loaded, { host: '127.0.0.1', port: 1 }, { sessionTimeout: 1000 }, undefined),
  ).toThrow('whose connectionManager.socket is not as expected');
  expect(close).toHaveBeenCalled();
});
