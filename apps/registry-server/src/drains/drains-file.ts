// The drains on disk: a line of `{"format":1}`, a line for each drain, and one of `{"count":…}`.
import { readFile } from 'node:fs/promises';
import { Fields, MalformedBodyError, parseJson } from '@rookery/protocol';
import { checkHorizon } from '../registry/stamps.js';
import { replaceFile } from '../storage/durable-writes.js';
import type { FeatureFile } from '../storage/storage.js';
import type { Content, Reading } from '../storage/synced-file.js';
import { type Drain, readDrain } from './drain.js';

const FORMAT = 1;

export interface StoredDrains extends Content {
  readonly drains: readonly Drain[];
}

export class DrainsFile implements FeatureFile<StoredDrains> {
  constructor(
    readonly path: string,
    private readonly current: () => readonly Drain[],
  ) {}

  write(): Promise<void> {
    const drains = this.current();
    const lines = [{ format: FORMAT }, ...drains, { count: drains.length }].map(
      (line) => `${JSON.stringify(line)}\n`,
    );
    return replaceFile(this.path, lines);
  }

  /** A bad line is skipped, and does not affect the others. */
  async read(): Promise<Reading<StoredDrains>> {
    const text = await readFile(this.path, 'utf8');
    const drains: Drain[] = [];
    let [badLines, count] = [0, undefined as number | undefined];
    for (const line of text.split('\n').filter((one) => one.trim() !== '')) {
      try {
        const value = parseJson(line.trim());
        const fields = Fields.of(value, 'a line');
        const format = fields.int('format');
        if (format !== undefined && format > FORMAT) return { kind: 'newer', format };
        count ??= fields.int('count');
        if (format === undefined && fields.int('count') === undefined) drains.push(readStoredDrain(value));
      } catch (error) {
        if (!(error instanceof MalformedBodyError)) throw error;
        badLines += 1;
      }
    }
    const lostRecords = Math.max(0, (count ?? 0) - drains.length);
    return { kind: 'read', drains, isCut: count === undefined, damage: { badLines, lostRecords } };
  }
}

function readStoredDrain(value: unknown): Drain {
  const drain = readDrain(value);
  checkHorizon(drain.at, Date.now());
  return drain;
}
