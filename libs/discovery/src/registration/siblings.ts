import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { codeOf } from '@rookery/support';
import { untraced } from '../supervision/untraced.js';

/** A process that finds all of a group's sockets taken still sees the members, but they do not see it. */
const MAX_MEMBERS = 64;
/** The longest name that Linux takes. Only Node 20 pads a shorter one, so it would not meet later versions. */
const ABSTRACT_NAME_LENGTH = 108;

/**
 * A named group of processes on this machine, such as the cluster workers on one port. Each member listens on one of
 * the group's local sockets, which the system frees however the process ends. A group with no name stays empty.
 */
export class Siblings {
  private readonly paths: readonly string[] = [];
  private listener: Server | undefined;

  constructor(
    name: string | undefined,
    private readonly platform: NodeJS.Platform = process.platform,
  ) {
    if (name === undefined) return;
    const hash = createHash('sha256').update(name).digest('hex').slice(0, 24);
    this.paths = Array.from({ length: MAX_MEMBERS }, (_, index) => this.pathOf(`rookery-${hash}-${index}`));
  }

  /** Never rejects: where local sockets are forbidden, the process is taken to be alone. */
  async join(onNotified = (): void => {}): Promise<void> {
    if (this.listener) return;
    for (const path of this.paths) {
      if (this.usesFiles && (await isAbandoned(path))) await rm(path, { force: true }).catch(ignore);
      const server = createServer((socket) =>
        socket.unref().on('error', ignore).once('data', onNotified).resume(),
      );
      try {
        // Without `exclusive`, cluster workers would share one socket.
        await once(server.unref().listen({ path, exclusive: true }), 'listening');
        this.listener = server.on('error', ignore);
        return;
      } catch (error) {
        if (codeOf(error) !== 'EADDRINUSE') return;
      }
    }
  }

  leave(): void {
    this.listener?.close();
    this.listener = undefined;
  }

  /** A member finds itself too. If members that stop together each leave before they ask, at least one finds none. */
  hasMembers(): Promise<boolean> {
    return this.sendToAll('');
  }

  /** Runs each member's `onNotified`, and resolves as `hasMembers` does. */
  notifyMembers(): Promise<boolean> {
    return this.sendToAll('!');
  }

  private async sendToAll(message: string): Promise<boolean> {
    return (await Promise.all(this.paths.map((path) => send(path, message)))).includes(true);
  }

  /** Unlike Linux's abstract sockets and Windows's pipes, a socket file outlives a process that crashes. */
  private get usesFiles(): boolean {
    return this.platform !== 'linux' && this.platform !== 'win32';
  }

  private pathOf(name: string): string {
    if (this.usesFiles) return join(tmpdir(), name);
    return this.platform === 'linux' ? `\0${name}`.padEnd(ABSTRACT_NAME_LENGTH, '-') : `\\\\.\\pipe\\${name}`;
  }
}

function ignore(): void {}

/** A missing file is not abandoned: another process may create it just before this one would remove it. */
async function isAbandoned(path: string): Promise<boolean> {
  return (await send(path, '')) === 'ECONNREFUSED';
}

/** Resolves with `true`, or the error's code. The system accepts the connection even for a process that is blocked. */
async function send(path: string, message: string): Promise<unknown> {
  try {
    const socket = untraced(() => connect(path));
    await once(socket, 'connect');
    socket.on('error', ignore).end(message, () => socket.destroy());
    return true;
  } catch (error) {
    return codeOf(error);
  }
}
