import type { Writable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';

const OPENING_CHUNK_BYTES = 64 * 1024;

/** One connection. It never makes its sender wait: one that falls too far behind is cut off, and resumes. */
export class Watcher {
  /** What has happened while the opening is still being written. */
  private backlog: Buffer[] | undefined = [];
  private backlogBytes = 0;

  constructor(
    private readonly out: Writable,
    private readonly maxBufferBytes: number,
  ) {}

  /** Writes the opening at the reader's own pace, since a snapshot may be larger than the buffer. */
  async open(opening: Iterable<string | Buffer>): Promise<void> {
    let parts: Buffer[] = [];
    let length = 0;
    for (const part of opening) {
      parts.push(typeof part === 'string' ? Buffer.from(part) : part);
      length += part.length;
      if (length < OPENING_CHUNK_BYTES) continue;
      await this.writeAndWait(Buffer.concat(parts));
      if (this.isClosed) return;
      [parts, length] = [[], 0];
    }
    const rest = Buffer.concat([...parts, ...(this.backlog ?? [])]);
    this.backlog = undefined;
    this.backlogBytes = 0;
    if (!this.isClosed) this.out.write(rest);
  }

  send(event: Buffer): void {
    if (this.isClosed) return;
    if (this.backlogBytes + this.out.writableLength > this.maxBufferBytes) {
      this.out.destroy();
    } else if (this.backlog) {
      this.backlog.push(event);
      this.backlogBytes += event.length;
    } else {
      this.out.write(event);
    }
  }

  close(): void {
    if (this.out.writableLength > 0) this.out.destroy();
    else this.out.end();
  }

  private get isClosed(): boolean {
    return this.out.destroyed || this.out.writableEnded;
  }

  private async writeAndWait(chunk: Buffer): Promise<void> {
    if (!this.isClosed && !this.out.write(chunk)) {
      await new Promise<void>((resolve) => {
        const done = (): void => {
          this.out.off('drain', done).off('close', done);
          resolve();
        };
        this.out.on('drain', done).on('close', done);
      });
    }
    await setImmediate();
  }
}
