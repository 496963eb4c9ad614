import { mkdir, open, rename, rm, utimes } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Fields, InvalidRecordError, MalformedBodyError, parseJson } from '@rookery/protocol';
import { codeOf } from '@rookery/support';
import { encodeReplica, readReplica, readStamp } from '../registry/replica-codec.js';
import type { Replica } from '../registry/replica.js';
import type { Stamp } from '../registry/stamps.js';

const FORMAT = 1;
/** Each write gives the event loop a turn, so this bounds how long encoding holds it. */
const BYTES_PER_WRITE = 128 * 1024;

/** JSON leaves these raw, and newer versions of Node end a line at them. */
const LINE_SEPARATORS = /[\u2028\u2029]/g;
const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16)}`;

export type FileReading =
  | { readonly kind: 'absent' }
  | { readonly kind: 'newer'; readonly format: number }
  | { readonly kind: 'damaged'; readonly cause: string; readonly movedTo: string }
  | {
      readonly kind: 'whole';
      readonly replicas: readonly Replica[];
      readonly clock: Stamp; /** The wall clock at the moment of `clock`. */
      readonly savedAt: number;
      readonly modifiedAtMs: number;
    };

/**
 * Replicas on disk, as lines of JSON: `{"format":1,"clock":…,"savedAt":…}`, one line for each replica, and
 * `{"count":…}`, without which the file was cut short.
 */
export class ReplicaFile {
  constructor(readonly path: string) {}

  /** A damaged file is moved aside, where it can be looked at. Rejects only if the disk does. */
  async read(): Promise<FileReading> {
    try {
      return await this.parse();
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return { kind: 'absent' };
      if (!(error instanceof MalformedBodyError || error instanceof InvalidRecordError)) throw error;
      const movedTo = `${this.path}.damaged-${Date.now()}`;
      await rename(this.path, movedTo);
      return { kind: 'damaged', cause: error.message, movedTo };
    }
  }

  /** Either all of it replaces the old file, and is on the disk when this resolves, or none does. */
  async write(clock: Stamp, replicas: Iterable<Replica>): Promise<void> {
    const draft = `${this.path}.draft`;
    await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
    const file = await open(draft, 'w', 0o600);
    try {
      let text = `${JSON.stringify({ format: FORMAT, clock, savedAt: Date.now() })}\n`;
      let count = 0;
      for (const replica of replicas) {
        text += `${encodeReplica(replica).replace(LINE_SEPARATORS, escaped)}\n`;
        count += 1;
        if (text.length < BYTES_PER_WRITE) continue;
        await file.appendFile(text);
        text = '';
      }
      await file.appendFile(`${text}${JSON.stringify({ count })}\n`);
      await file.sync();
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    } finally {
      await file.close();
    }
    await rename(draft, this.path);
    await syncFolder(dirname(this.path));
  }

  /** The file's age is its time of modification, so one that is still true is touched. */
  touch(): Promise<void> {
    return utimes(this.path, new Date(), new Date());
  }

  private async parse(): Promise<FileReading> {
    const file = await open(this.path);
    try {
      const { mtimeMs: modifiedAtMs } = await file.stat();
      const replicas: Replica[] = [];
      let header: { clock: Stamp; savedAt: number } | undefined;
      for await (const line of file.readLines({ autoClose: false })) {
        const value = parseJson(line.trim() || '{}');
        const fields = Fields.of(value, 'a line');
        if (!header) {
          const format = fields.int('format') ?? 0;
          if (format > FORMAT) return { kind: 'newer', format };
          header = { clock: readStamp(fields, 'clock'), savedAt: fields.long('savedAt') ?? modifiedAtMs };
        } else if (fields.int('count') === replicas.length) {
          return { kind: 'whole', replicas, ...header, modifiedAtMs };
        } else {
          replicas.push(readReplica(value));
        }
      }
      throw new MalformedBodyError('it ends too soon');
    } finally {
      await file.close();
    }
  }
}

/** A rename is durable only once its folder is. Windows cannot open a folder, and does not need to. */
async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}
