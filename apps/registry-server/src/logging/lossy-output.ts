import type { Writable } from 'node:stream';
import { copyOf } from '@rookery/support';

/** This is room for tens of thousands of usual lines, so a burst loses none while the reader keeps reading. */
const MAX_UNREAD_CHARACTERS = 4 * 2 ** 20;

/** Writes lines to a reader that may stall. Once the buffer is full, lines are counted and dropped until it drains. */
export class LossyOutput {
  private dropped = 0;

  constructor(
    private readonly out: Writable,
    private readonly lineForDropped: (count: number) => string,
  ) {}

  write(line: string): void {
    if (this.dropped > 0) {
      this.dropped += 1;
    } else if (this.out.writableLength < MAX_UNREAD_CHARACTERS) {
      this.out.write(copyOf(`${line}\n`));
    } else {
      this.dropped = 1;
      this.out.once('drain', () => this.resume());
    }
  }

  private resume(): void {
    const line = this.lineForDropped(this.dropped);
    this.dropped = 0;
    this.write(line);
  }
}
