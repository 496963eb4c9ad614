import { constants, open } from 'node:fs/promises';
import type { Replica } from '../registry/replica.js';
import type { Anchor } from './clock-anchor.js';
import { replaceFile, writeAndSync } from './durable-writes.js';
import type { Reading } from './kept-file.js';
import { APPENDABLE, blockLines, type Format, type Header, readLines, type Stored } from './replica-lines.js';

/** What tells the age of a file. */
export interface Dating {
  readonly header: Header | undefined;
  readonly modifiedAtMs: number;
}

export type Loaded = Stored & Dating;
export type TakeReplica = (replica: Replica, file: Dating) => void;

/** Replicas on disk. */
export class ReplicaFile {
  constructor(readonly path: string) {}

  async read(take: TakeReplica): Promise<Reading<Loaded>> {
    const file = await open(this.path);
    try {
      const { mtimeMs: modifiedAtMs } = await file.stat();
      const reading = await readLines(file.readLines({ autoClose: false }), (replica, header) =>
        take(replica, { header, modifiedAtMs }),
      );
      return reading.kind === 'read' ? { ...reading, modifiedAtMs } : reading;
    } finally {
      await file.close();
    }
  }

  write(format: Format, anchor: Anchor, replicas: Iterable<Replica>): Promise<void> {
    return replaceFile(this.path, blockLines(format, anchor, replicas));
  }

  /** Only for a file that was written as appendable. After a failure it may end in half a line, and must be written anew. */
  async append(anchor: Anchor, replicas: Iterable<Replica>): Promise<void> {
    // It must not create a file that was removed, which would then lack all that came before.
    const file = await open(this.path, constants.O_WRONLY | constants.O_APPEND);
    await writeAndSync(file, blockLines(APPENDABLE, anchor, replicas)).finally(() => file.close());
  }
}
