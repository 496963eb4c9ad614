// The one place that knows node-zookeeper-client's internals.
import { Socket } from 'node:net';
import { codeOf } from '@rookery/support';
import type * as ZooKeeper from 'node-zookeeper-client';
import { DiscoveryOptionsError } from '../../options/options-error.js';
import type { ServerAddress } from './paths.js';

export type Library = typeof ZooKeeper;

/** These two resume a session over another connection. */
export interface SessionKey {
  readonly sessionId: Buffer;
  readonly sessionPassword: Buffer;
}

interface ConnectionManager {
  readonly socket: Socket;
  findNextServer(use: (server: ServerAddress) => void): void;
  onSocketData(data: Buffer): void;
}

/** The library is an optional peer, so only an app that uses it loads it. */
export async function loadLibrary(): Promise<Library> {
  try {
    const { default: library } = (await import('node-zookeeper-client')) as unknown as { default: Library };
    checkInternals(library);
    return library;
  } catch (cause) {
    if (!codeOf(cause)?.endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new DiscoveryOptionsError('zookeeper() needs its library: npm install node-zookeeper-client');
  }
}

/** If one of these changed, an app would dial the wrong host, lose its session at each failover, or misread access. */
function checkInternals(library: Library): void {
  const key: SessionKey = { sessionId: Buffer.alloc(8, 1), sessionPassword: Buffer.alloc(16, 2) };
  const client = library.createClient('unused', { ...key, sessionTimeout: 1 });
  const manager: Partial<ConnectionManager> | undefined = managerOf(client);
  const { READ } = library.Permission;
  const entry: object = new library.ACL(READ, new library.Id('world', 'anyone'));
  if (typeof manager?.findNextServer !== 'function') throw unexpected('connectionManager.findNextServer');
  if (typeof manager.onSocketData !== 'function') throw unexpected('connectionManager.onSocketData');
  if (!client.getSessionId().equals(key.sessionId)) throw unexpected('option sessionId');
  if (!client.getSessionPassword().equals(key.sessionPassword)) throw unexpected('option sessionPassword');
  if (!('permission' in entry) || entry.permission !== READ) throw unexpected('ACL.permission');
}

function managerOf(client: ZooKeeper.Client): ConnectionManager {
  return (client as unknown as { connectionManager: ConnectionManager }).connectionManager;
}

function unexpected(part: string): DiscoveryOptionsError {
  return new DiscoveryOptionsError(
    `zookeeper() cannot use this node-zookeeper-client, whose ${part} is not as expected: npm install node-zookeeper-client@1.1.3`,
  );
}

/**
 * Creates a client that makes only one connection, to one server. By itself the library would reconnect for ever, even
 * to a server that has lost its data and refuses it, with requests queued that never end.
 */
export function connectOnce(
  library: Library,
  server: ServerAddress,
  options: Partial<SessionKey> & { readonly sessionTimeout: number },
  digest: string | undefined,
): { readonly client: ZooKeeper.Client; readonly socket: Socket } {
  const client = library.createClient('unused', options);
  if (digest) client.addAuthInfo('digest', Buffer.from(digest));
  const manager = managerOf(client);
  manager.findNextServer = (use) => {
    manager.findNextServer = () => {};
    use(server);
  };
  // The library throws on an error code or an event that it does not know, which would end the process.
  const onData = manager.onSocketData.bind(manager);
  manager.onSocketData = (data) => {
    try {
      onData(data);
    } catch (error) {
      manager.socket.destroy(error as Error);
    }
  };
  client.connect();
  if (!(manager.socket instanceof Socket)) {
    client.close();
    throw unexpected('connectionManager.socket');
  }
  return { client, socket: manager.socket.unref() };
}
