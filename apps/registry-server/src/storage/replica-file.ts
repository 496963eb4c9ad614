import { constants, open, utimes } from 'node:fs/promises';
import type { Replica } from '../registry/replica.js';
import type { Anchor } from './clock-anchor.js';
import { replaceFile, writeAndSync } from './durable-writes.js';
import { APPENDABLE, blockLines, type Format, type Header, readLines, type Stored } from './replica-lines.js';
import type { Reading } from './synced-file.js';

/** The two values from which the age of a file is known. */
export interface Dating {
  readonly header: Header | undefined;
  readonly modifiedAtMs: number;
}

export type Loaded = Stored & Dating;
export type TakeReplica = (replica: Replica, file: Dating) => void;

/** A file of replicas, in the format that `replica-lines.ts` describes. */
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

  touch(): Promise<void> {
    return utimes(this.path, new Date(), new Date());
  }

  /** The file must be in the format `APPENDABLE`. After a failure it may end in half a line, and must be rewritten. */
  async append(anchor: Anchor, replicas: Iterable<Replica>): Promise<void> {
    // Opening must not create a file that was removed, because the new file would lack all earlier lines.
    const file = await open(this.path, constants.O_WRONLY | constants.O_APPEND);
    await writeAndSync(file, blockLines(APPENDABLE, anchor, replicas)).finally(() => file.close());
  }
}
