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

/** Starts one of ZooKeeper's main classes, and waits until it serves clients. */
async function startServer(main: string, host: string, port: number, folder: string, more: object = {}) {
  requireCommand('java', 'a JDK, 17 or later (Debian: default-jdk-headless)');
  if (!existsSync(JAR))
    throw new Error('This suite needs ZooKeeper. Install it (Debian: libzookeeper-java).');
  const settings = {
    clientPortAddress: host,
    clientPort: port,
    dataDir: folder,
    tickTime: 250,
    maxSessionTimeout: 60_000,
    forceSync: 'no',
    preAllocSize: 1024,
    'admin.enableServer': false,
    ...more,
  };
  const file = join(folder, 'zoo.cfg');
  await writeFile(
    file,
    Object.entries(settings).map(([name, value]) => `${name}=${value}\n`),
  );
  const mainClass = `org.apache.zookeeper.server.${main}`;
  const program = startProgram('java', [...QUICK_START, '-cp', JAR, mainClass, file]);
  await eventually(async () => {
    const socket = connect({ port, host, signal: AbortSignal.timeout(2000) });
    socket.write('srvr');
    expect(await text(socket)).toContain('Mode: ');
  }, 60_000);
  return Object.assign(program, { host, port, connectString: `${host}:${port}` });
}

/** A real ZooKeeper on loopback, once it serves. It starts empty unless it is given a folder that it has had. */
export async function startZooKeeper(same: { port?: number; folder?: string } = {}) {
  const [port, folder] = [same.port ?? (await freePort()), same.folder ?? (await temporaryFolder())];
  const server = await startServer('ZooKeeperServerMain', '127.0.0.1', port, folder);
  const { connectString } = server;
  const spec = (options: object = {}): ProviderSpec => ['zookeeper', { connectString, ...options }];
  return Object.assign(server, { folder, spec });
}

/**
 * Four real servers on one port, at 127.0.0.1 to 127.0.0.4, each with its address's last number for an id. Only the
 * first votes, so any of the others can be frozen with no election.
 */
export async function startEnsemble() {
  const [port, quorumPort, electionPort] = [await freePort(), await freePort(), await freePort()];
  const ids = [1, 2, 3, 4];
  const members = ids.map((id) => [
    `server.${id}`,
    `127.0.0.${id}:${quorumPort}:${electionPort}:${id === 1 ? 'participant' : 'observer'}`,
  ]);
  const settings = {
    standaloneEnabled: false,
    initLimit: 240,
    syncLimit: 240,
    ...Object.fromEntries(members),
  };
  const [leader, ...observers] = await Promise.all(
    ids.map(async (id) => {
      const folder = await temporaryFolder();
      await writeFile(join(folder, 'myid'), `${id}`);
      const server = await startServer('quorum.QuorumPeerMain', `127.0.0.${id}`, port, folder, settings);
      return Object.assign(server, { id });
    }),
  );
  return { leader: leader!, observers, port };
}

/** Somebody else's session, on the library as it comes. */
export async function aZooKeeperUser({ connectString }: { connectString: string }, digest?: string) {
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
