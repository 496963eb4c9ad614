import { hash } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, realpath, rm } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { codeOf } from '@rookery/support';

export interface FolderClaim {
  readonly folder: string;
  release(): void;
}

/**
 * Takes `name` under `parent`, or `name-2` and so on if another node on this machine has it. The lock
 * is a listening socket, because that ends with its process however the process ends.
 */
export async function claimFolder(parent: string, name: string): Promise<FolderClaim> {
  await mkdir(parent, { recursive: true, mode: 0o700 });
  const base = join(await realpath(parent), name);
  for (let slot = 1; ; slot++) {
    const folder = slot === 1 ? base : `${base}-${slot}`;
    const lock = await tryLock(`rookery-${hash('sha256', folder).slice(0, 24)}`);
    if (lock) return { folder, release: () => lock.close() };
  }
}

async function tryLock(name: string): Promise<Server | undefined> {
  if (process.platform === 'linux') return tryListen(`\0${name}`);
  if (process.platform === 'win32') return tryListen(`\\\\.\\pipe\\${name}`);
  // Elsewhere the socket is a file, which outlives a process that was killed.
  const path = join(tmpdir(), name);
  if (await isAnswering(path)) return undefined;
  await rm(path, { force: true });
  return tryListen(path);
}

async function tryListen(path: string): Promise<Server | undefined> {
  const server = createServer((socket) => socket.destroy()).unref();
  try {
    await once(server.listen(path), 'listening');
    return server;
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') return undefined;
    throw error;
  }
}

function isAnswering(path: string): Promise<boolean> {
  const socket = connect(path);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
