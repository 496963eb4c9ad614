import { hash } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, realpath, rm } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { codeOf } from '@rookery/support';

const STOPPING = 'stopping';
const WAIT_STEP_MS = 50;
const LONGEST_WAIT_MS = 30_000;

export interface FolderLock {
  readonly folder: string;
  /** After this call, a node that wants the folder waits for its release instead of taking another folder. */
  announceStop(): void;
  release(): void;
}

/**
 * Locks the folder `name` under `parent`, or `name-2` and so on if another node on this machine has that one. The lock
 * is a listening socket, because a socket closes with its process, however the process ends.
 */
export async function lockFolder(parent: string, name: string): Promise<FolderLock> {
  await mkdir(parent, { recursive: true, mode: 0o700 });
  const base = join(await realpath(parent), name);
  const deadline = performance.now() + LONGEST_WAIT_MS;
  for (let slot = 1; ;) {
    const folder = slot === 1 ? base : `${base}-${slot}`;
    const lock = await tryLock(folder);
    if (lock) return lock;
    const state = await stateOfOwner(lockPath(folder));
    if (state === 'running' || performance.now() > deadline) slot += 1;
    else await setTimeout(WAIT_STEP_MS);
    // On systems where the socket is a file, that file outlives a process that was killed.
    if (state === 'gone' && isAbsolute(lockPath(folder)))
      await rm(lockPath(folder), { force: true }).catch(() => {});
  }
}

function lockPath(folder: string): string {
  const name = `rookery-${hash('sha256', folder).slice(0, 24)}`;
  if (process.platform === 'linux') return `\0${name}`;
  return process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : join(tmpdir(), name);
}

async function tryLock(folder: string): Promise<FolderLock | undefined> {
  let state = 'running';
  const server = createServer((socket) => socket.on('error', () => {}).end(state)).unref();
  try {
    await once(server.listen(lockPath(folder)), 'listening');
    return { folder, announceStop: () => void (state = STOPPING), release: () => void server.close() };
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') return undefined;
    throw error;
  }
}

/** A process that accepts the connection but does not answer is frozen, and still owns the folder. */
async function stateOfOwner(path: string): Promise<'running' | 'stopping' | 'gone'> {
  const socket = connect(path);
  try {
    const [answer] = (await once(socket, 'data', { signal: AbortSignal.timeout(1000) })) as [Buffer];
    return answer.toString() === STOPPING ? STOPPING : 'running';
  } catch (error) {
    return codeOf(error) === 'ABORT_ERR' ? 'running' : 'gone';
  } finally {
    socket.destroy();
  }
}
