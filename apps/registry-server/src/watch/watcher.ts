import type { Writable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import type { Claimant, SendBudget } from '../common/send-budget.js';

const OPENING_CHUNK_BYTES = 64 * 1024;
/** Writes are small, as an event takes hundreds of bytes in a socket's queue, and only a reference in the watcher's. */
const EVENTS_PER_WRITE = 32;

/** Writes one change stream. The sender never waits: a watcher that falls too far behind is cut off, and resumes. */
export class Watcher implements Claimant {
  /** Events wait here until the opening has been written, and after that while another write is in progress. */
  private queue: Buffer[] = [];
  private queuedBytes = 0;
  private writing: readonly Buffer[] = [];
  /** What the opening keeps in memory until it is written. */
  private keptByOpening: object[] = [];
  private wakeOpening: (() => void) | undefined;
  private hasOpened = false;
  private isEndedHere = false;

  constructor(
    private readonly out: Writable,
    private readonly maxBufferBytes: number,
    private readonly budget: SendBudget,
  ) {
    out.once('close', () => this.releaseAll());
  }

  get isOpening(): boolean {
    return !this.hasOpened && !this.isClosed;
  }

  /** Whether this node ended the stream, and not the other side or the network. */
  get wasEndedHere(): boolean {
    return this.isEndedHere || this.out.writableEnded;
  }

  /** Counts `item` against the node's budget for as long as the opening lasts. */
  keepForOpening(item: object, bytes: number): void {
    if (!this.isOpening) return;
    this.keptByOpening.push(item);
    this.budget.claim(this, item, bytes);
  }

  /** Writes the opening at the reader's own pace, since a snapshot may be larger than the buffer. */
  async open(opening: Iterable<string | Buffer>): Promise<void> {
    let parts: Buffer[] = [];
    let length = 0;
    for (const part of opening) {
      parts.push(typeof part === 'string' ? Buffer.from(part) : part);
      length += part.length;
      if (length < OPENING_CHUNK_BYTES) continue;
      const written = new Promise<void>((resolve) => (this.wakeOpening = resolve));
      this.writeOpening(parts);
      [parts, length] = [[], 0];
      if (!this.isClosed) await written;
      await setImmediate();
      if (this.isClosed) return;
    }
    this.hasOpened = true;
    this.budget.release(this.keptByOpening.splice(0));
    this.writeOpening(parts);
  }

  send(event: Buffer): void {
    if (this.isClosed) return;
    if (this.queuedBytes + this.out.writableLength > this.maxBufferBytes) {
      this.cutOff();
      return;
    }
    this.budget.claim(this, event, event.length);
    this.queue.push(event);
    this.queuedBytes += event.length;
    if (this.hasOpened && this.writing.length === 0) this.writeQueued();
    this.budget.enforce();
  }

  close(): void {
    if (this.out.writableLength > 0 || this.queue.length > 0) this.cutOff();
    else this.out.end();
  }

  cutOff(): void {
    this.isEndedHere ||= !this.out.destroyed;
    this.out.destroy();
    this.releaseAll();
  }

  private get isClosed(): boolean {
    return this.out.destroyed || this.out.writableEnded;
  }

  private writeOpening(parts: readonly Buffer[]): void {
    if (this.isClosed) return;
    const chunk = Buffer.concat(parts);
    this.budget.claim(this, chunk, chunk.length);
    this.write([chunk]);
    this.budget.enforce();
  }

  private writeQueued(): void {
    const events = this.queue.splice(0, EVENTS_PER_WRITE);
    for (const { length } of events) this.queuedBytes -= length;
    this.write(events);
  }

  private write(chunks: readonly Buffer[]): void {
    this.writing = chunks;
    for (const [index, chunk] of chunks.entries())
      this.out.write(chunk, index === chunks.length - 1 ? this.onWritten : undefined);
  }

  private readonly onWritten = (): void => {
    if (this.isClosed) return;
    this.budget.release(this.writing);
    this.writing = [];
    if (this.hasOpened && this.queue.length === 0) {
      this.budget.forget(this);
      return;
    }
    this.budget.noteProgress(this);
    if (this.hasOpened) this.writeQueued();
    else this.wakeOpening?.();
  };

  private releaseAll(): void {
    for (const items of [this.queue, this.writing, this.keptByOpening]) this.budget.release(items);
    [this.queue, this.writing, this.keptByOpening] = [[], [], []];
    this.budget.forget(this);
    this.wakeOpening?.();
  }
}
