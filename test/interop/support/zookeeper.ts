import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { expect } from '@jest/globals';
import library from 'node-zookeeper-client';
import { onCleanup, temporaryFolder } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import { freePort, startProgram } from '../../support/processes.js';
import type { ProviderSpec } from '../../support/providers.js';
import { requireCommand } from './peers.js';
import { QUICK_START } from './spring.js';

const JAR = '/usr/share/java/zookeeper.jar';

export type ZooKeeper = Awaited<ReturnType<typeof startZooKeeper>>;

/** A real ZooKeeper on loopback, once it serves. It starts empty unless it is given a folder that it has had. */
export async function startZooKeeper(same: { port?: number; folder?: string } = {}) {
  requireCommand('java', 'a JDK, 17 or later (Debian: default-jdk-headless)');
  if (!existsSync(JAR))
    throw new Error('This suite needs ZooKeeper. Install it (Debian: libzookeeper-java).');
  const [port, folder] = [same.port ?? (await freePort()), same.folder ?? (await temporaryFolder())];
  const settings = {
    clientPortAddress: '127.0.0.1',
    clientPort: port,
    dataDir: folder,
    tickTime: 250,
    maxSessionTimeout: 60_000,
    forceSync: 'no',
    preAllocSize: 1024,
    'admin.enableServer': false,
  };
  const file = join(folder, 'zoo.cfg');
  await writeFile(
    file,
    Object.entries(settings).map(([name, value]) => `${name}=${value}\n`),
  );
  const main = 'org.apache.zookeeper.server.ZooKeeperServerMain';
  const program = startProgram('java', [...QUICK_START, '-cp', JAR, main, file]);
  await eventually(async () => {
    const socket = connect({ port, host: '127.0.0.1', signal: AbortSignal.timeout(2000) });
    socket.write('srvr');
    expect(await text(socket)).toContain('Mode: standalone');
  }, 60_000);
  const connectString = `127.0.0.1:${port}`;
  const spec = (options: object = {}): ProviderSpec => ['zookeeper', { connectString, ...options }];
  return Object.assign(program, { port, folder, connectString, spec });
}

/** Somebody else's session, on the library as it comes. */
export async function aZooKeeperUser({ connectString }: ZooKeeper, digest?: string) {
  const client = library.createClient(connectString);
  if (digest) client.addAuthInfo('digest', Buffer.from(digest));
  client.connect();
  await once(client, 'connected');
  onCleanup(() => client.close());
  const call = (method: string, ...args: unknown[]) => promisify(client[method]).call(client, ...args);
  return {
    call,
    children: async (path: string): Promise<string[]> => (await call('getChildren', path)).sort(),
    read: async (path: string) => JSON.parse(String(await call('getData', path))),
    async write(path: string, data: string | object, acl = library.ACL.OPEN_ACL_UNSAFE) {
      await call('mkdirp', path.replace(/\/[^/]*$/, '') || '/');
      await call('create', path, Buffer.from(typeof data === 'string' ? data : JSON.stringify(data)), acl);
    },
  };
}
