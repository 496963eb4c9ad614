import { constants, copyFile, type FileHandle, mkdir, open, rename, rm, utimes } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf } from '@rookery/support';
import type { Replica } from '../registry/replica.js';
import type { Anchor } from './clock-anchor.js';
import { APPENDABLE, blockLines, type Damage, type Format, readLines, type Stored } from './replica-lines.js';

/** Each write gives the event loop a turn, so this bounds how long encoding holds it. */
const BYTES_PER_WRITE = 128 * 1024;

export type FileReading =
  | { readonly kind: 'absent' }
  | { readonly kind: 'newer'; readonly format: number }
  | (Stored & {
      readonly kind: 'read';
      readonly modifiedAtMs: number;
      /** If it is cut short, or lines are damaged or missing. There is no copy if the disk refused one. */
      readonly damage?: Damage & { readonly copiedTo: string | undefined };
    });

/** Replicas on disk. */
export class ReplicaFile {
  constructor(readonly path: string) {}

  /** What is damaged is copied aside, where it can be looked at. Rejects only if the disk does. */
  async read(): Promise<FileReading> {
    try {
      return await this.parse();
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return { kind: 'absent' };
      throw error;
    }
  }

  /** Either all of it replaces the old file, and is on the disk when this resolves, or none does. */
  async write(format: Format, anchor: Anchor, replicas: Iterable<Replica>): Promise<void> {
    const draft = `${this.path}.draft`;
    await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
    const file = await open(draft, 'w', 0o600);
    try {
      await writeAndSync(file, blockLines(format, anchor, replicas));
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    } finally {
      await file.close();
    }
    await rename(draft, this.path);
    await syncFolder(dirname(this.path));
  }

  /** Only for a file that was written as appendable. After a failure it may end in half a line, and must be written anew. */
  async append(anchor: Anchor, replicas: Iterable<Replica>): Promise<void> {
    // It must not create a file that was removed, which would then lack all that came before.
    const file = await open(this.path, constants.O_WRONLY | constants.O_APPEND);
    await writeAndSync(file, blockLines(APPENDABLE, anchor, replicas)).finally(() => file.close());
  }

  /** The file's age is its time of modification, so one that is still true is touched. */
  touch(): Promise<void> {
    return utimes(this.path, new Date(), new Date());
  }

  private async parse(): Promise<FileReading> {
    const file = await open(this.path);
    try {
      const { mtimeMs: modifiedAtMs } = await file.stat();
      const reading = await readLines(file.readLines({ autoClose: false }));
      if (reading.kind === 'newer') return reading;
      const { stored, damage: found } = reading;
      const isDamaged = stored.isCut || found.badLines > 0 || found.lostRecords > 0;
      const damage = isDamaged ? { ...found, copiedTo: await this.copyAside() } : undefined;
      return { kind: 'read', ...stored, modifiedAtMs, damage };
    } finally {
      await file.close();
    }
  }

  private copyAside(): Promise<string | undefined> {
    const copy = `${this.path}.damaged-${Date.now()}`;
    return copyFile(this.path, copy).then(
      () => copy,
      () => undefined,
    );
  }
}

async function writeAndSync(file: FileHandle, lines: Iterable<string>): Promise<void> {
  let text = '';
  for (const line of lines) {
    text += line;
    if (text.length < BYTES_PER_WRITE) continue;
    await file.appendFile(text);
    text = '';
  }
  await file.appendFile(text);
  await file.sync();
}

/** A rename is durable only once its folder is. Windows cannot open a folder, and does not need to. */
async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}
