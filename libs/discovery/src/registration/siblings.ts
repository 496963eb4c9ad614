import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { codeOf } from '@rookery/support';

/** A process that finds them all taken still sees the others, but is not seen. */
const SEATS = 64;
/** The most that Linux takes. Node 20 pads a shorter name and later versions do not, so they would not meet. */
const ABSTRACT_NAME_LENGTH = 108;

/**
 * The processes on this machine that go by one name, such as cluster workers on one port. Each listens on a
 * local socket, its seat, which the system frees however the process ends. A seat takes nothing but a knock.
 */
export class Siblings {
  private readonly seats: readonly string[];
  private seat: Server | undefined;

  constructor(
    name: string,
    private readonly platform: NodeJS.Platform = process.platform,
  ) {
    const hash = createHash('sha256').update(name).digest('hex').slice(0, 24);
    this.seats = Array.from({ length: SEATS }, (_, index) => this.addressOf(`rookery-${hash}-${index}`));
  }

  /** Never rejects: where local sockets are forbidden, a process is taken to be alone. */
  async join(onKnock: () => void): Promise<void> {
    if (this.seat) return;
    for (const path of this.seats) {
      if (this.isFile && (await isAbandoned(path))) await rm(path, { force: true }).catch(() => {});
      const seat = createServer((socket) =>
        socket
          .unref()
          .on('error', () => {})
          .once('data', onKnock)
          .resume(),
      );
      try {
        // Without `exclusive`, cluster workers would share one.
        await once(seat.unref().listen({ path, exclusive: true }), 'listening');
        this.seat = seat.on('error', () => {});
        return;
      } catch (error) {
        if (codeOf(error) !== 'EADDRINUSE') return;
      }
    }
  }

  leave(): void {
    this.seat?.close();
    this.seat = undefined;
  }

  /** Whether any seat is taken. Leave first: then of those that leave together, at least one finds none. */
  async areThere({ knock }: { readonly knock: boolean }): Promise<boolean> {
    return (await Promise.all(this.seats.map((path) => answers(path, knock)))).includes(true);
  }

  /** A file outlives a process that crashes. */
  private get isFile(): boolean {
    return this.platform !== 'linux' && this.platform !== 'win32';
  }

  private addressOf(name: string): string {
    if (this.isFile) return join(tmpdir(), name);
    return this.platform === 'linux' ? `\0${name}`.padEnd(ABSTRACT_NAME_LENGTH, '-') : `\\\\.\\pipe\\${name}`;
  }
}

/** Only a file that refuses. Where there is none, another process may make one before it could be removed. */
function isAbandoned(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => socket.end('', () => socket.destroy()));
    socket
      .on('error', (error) => resolve(codeOf(error) === 'ECONNREFUSED'))
      .on('close', () => resolve(false));
  });
}

/** The system accepts the connection, so a process whose event loop is blocked answers too. */
async function answers(path: string, knock: boolean): Promise<boolean> {
  try {
    const socket = connect(path);
    await once(socket, 'connect');
    socket.on('error', () => {}).end(knock ? '!' : '', () => socket.destroy());
    return true;
  } catch {
    return false;
  }
}
