// A feature's file: a line of `{"format":…}`, a line for each record, and one of `{"count":…}`.
import { readFile } from 'node:fs/promises';
import { Fields, MalformedBodyError, parseJson } from '@rookery/protocol';
import type { Observable } from 'rxjs';
import { replaceFile } from './durable-writes.js';
import type { Content, Reading } from './synced-file.js';

/** What a feature keeps in its file. */
export interface Layout<Item> {
  readonly format: number;
  /** Emits when the file is due to be written. */
  readonly changes: Observable<unknown>;
  /** Whether the records hold times that go out of date. The file is then rewritten now and then, and at a stop. */
  isAging(): boolean;
  write(): readonly object[];
  /** Throws a `MalformedBodyError`. */
  read(record: unknown): Item;
}

export interface Records<Item> extends Content {
  readonly items: readonly Item[];
}

export class RecordFile<Item> {
  constructor(
    readonly path: string,
    private readonly layout: Layout<Item>,
  ) {}

  async read(): Promise<Reading<Records<Item>>> {
    return readRecords(await readFile(this.path, 'utf8'), this.layout);
  }

  write(): Promise<void> {
    return replaceFile(this.path, recordLines(this.layout));
  }
}

export function recordLines(layout: Layout<unknown>): string[] {
  const records = layout.write();
  const lines = [{ format: layout.format }, ...records, { count: records.length }];
  return lines.map((line) => `${JSON.stringify(line)}\n`);
}

/** A bad line is skipped, and does not affect the others. */
export function readRecords<Item>(text: string, layout: Layout<Item>): Reading<Records<Item>> {
  const items: Item[] = [];
  let [badLines, count] = [0, undefined as number | undefined];
  for (const line of text.split('\n').filter((one) => one.trim() !== '')) {
    try {
      const value = parseJson(line.trim());
      const fields = Fields.of(value, 'a line');
      const format = fields.int('format');
      if (format !== undefined && format > layout.format) return { kind: 'newer', format };
      count ??= fields.int('count');
      if (format === undefined && fields.int('count') === undefined) items.push(layout.read(value));
    } catch (error) {
      if (!(error instanceof MalformedBodyError)) throw error;
      badLines += 1;
    }
  }
  const lostRecords = Math.max(0, (count ?? 0) - items.length);
  return { kind: 'read', items, isCut: count === undefined, damage: { badLines, lostRecords } };
}
