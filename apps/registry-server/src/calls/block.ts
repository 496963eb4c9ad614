import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { Fields, MalformedBodyError } from '@rookery/protocol';
import type { Work } from '../common/slices.js';
import type { ByService, EdgeRow, InstanceRow } from './rows.js';
import { Tally } from './tally.js';

export const MINUTE_MS = 60_000;
/** A merge takes memory for each pair of a caller and a service, and gains little if there are very many. */
const MAX_MERGED_EDGES = 5000;
/** A block travels whole, in a message that other topics share. A larger one is never passed on. */
export const MAX_BLOCK_BYTES = 3 * 2 ** 20;
const MAX_MERGED_TEXT_LENGTH = 16_000_000;
const ROWS_PER_STEP = 10_000;
/** What a block's own objects take in the heap. */
const OVERHEAD_BYTES = 700;
const MAX_TEXT_BYTES = 256 * 2 ** 20;

/** Where a block belongs. Each node numbers the blocks that it makes within a minute from 0. */
export interface Place {
  /** The run of the node that took the reports. */
  readonly origin: string;
  /** The block stands for the numbers from `first` up to, but not including, `end`. */
  readonly first: number;
  readonly end: number;
  /** When its first and its last report arrived, by the hybrid clock. */
  readonly fromMs: number;
  readonly toMs: number;
}

export function minuteOf(timeMs: number): number {
  return Math.floor(timeMs / MINUTE_MS);
}

/**
 * Counts that no longer change. They are kept compressed, as they travel between nodes, so their size is known to the
 * byte, and the collector has no objects to trace. The text has a line for each service: its name, a tab, and its rows.
 */
export class Block {
  readonly fromMs: number;
  readonly toMs: number;

  private constructor(
    readonly place: Place,
    private readonly packedEdges: Uint8Array,
    private readonly packedInstances: Uint8Array | undefined,
  ) {
    this.fromMs = place.fromMs;
    this.toMs = place.toMs;
  }

  static of(place: Place, tally: Tally): Block {
    return new Block(place, pack(tally.edges()), pack(tally.instances()));
  }

  /** Merges the edges of blocks that follow each other. Gives `undefined` if they are too many for one block. */
  static *merged(first: Block, rest: readonly Block[]): Work<Block | undefined> {
    const tally = new Tally(MAX_MERGED_EDGES);
    let rowCount = 0;
    for (const block of [first, ...rest]) {
      for (const [service, rows] of block.edges())
        for (const row of rows) {
          tally.addEdge(service, row);
          if (++rowCount % ROWS_PER_STEP === 0) yield;
        }
      if (tally.hasLeftOutRows || tally.textLength > MAX_MERGED_TEXT_LENGTH) return undefined;
    }
    const { end, toMs } = (rest.at(-1) ?? first).place;
    const merged = new Block({ ...first.place, end, toMs }, pack(tally.edges()), undefined);
    return merged.bytes <= MAX_BLOCK_BYTES ? merged : undefined;
  }

  /** Throws a `MalformedBodyError`. */
  static read(value: unknown): Block {
    const fields = Fields.of(value, 'block');
    const [origin, edges, instances] = ['origin', 'edges', 'instances'].map((key) => fields.text(key));
    const [first = -1, end = 0, fromMs = 0, toMs = 0] = ['first', 'end', 'fromMs', 'toMs'].map((key) =>
      fields.long(key),
    );
    if (!origin || origin.length > 32 || !edges || first < 0 || end <= first || toMs < fromMs)
      throw new MalformedBodyError('a block of counts must have a place and edges');
    return new Block(
      { origin, first, end, fromMs, toMs },
      unpooled(edges),
      instances ? unpooled(instances) : undefined,
    );
  }

  get minute(): number {
    return minuteOf(this.fromMs);
  }

  get bytes(): number {
    return OVERHEAD_BYTES + this.packedEdges.length + (this.packedInstances?.length ?? 0);
  }

  get hasInstances(): boolean {
    return this.packedInstances !== undefined;
  }

  withoutInstances(): Block {
    return this.hasInstances ? new Block(this.place, this.packedEdges, undefined) : this;
  }

  /** Without `services`, this and `instances` give the rows of all. */
  edges(services?: ReadonlySet<string>): ByService<EdgeRow> {
    return unpack(this.packedEdges, services);
  }

  instances(services?: ReadonlySet<string>): ByService<InstanceRow> {
    return this.packedInstances ? unpack(this.packedInstances, services) : [];
  }

  write(): object {
    const { place, packedEdges, packedInstances } = this;
    return {
      ...place,
      edges: base64Of(packedEdges),
      instances: packedInstances && base64Of(packedInstances),
    };
  }
}

/** The result is copied, as zlib's buffer is a part of a larger one that it would keep in memory. */
function pack(services: ByService<unknown>): Uint8Array {
  const lines = Array.from(services, ([name, rows]) => `${JSON.stringify(name)}\t${JSON.stringify(rows)}\n`);
  return new Uint8Array(deflateRawSync(lines.join(''), { level: 1 }));
}

/** Only the lines of the wanted services are parsed. A block that another node has garbled costs only its own counts. */
function* unpack<Row>(packed: Uint8Array, only: ReadonlySet<string> | undefined): ByService<Row> {
  try {
    const text = inflateRawSync(packed, { maxOutputLength: MAX_TEXT_BYTES });
    for (let start = 0, end; (end = text.indexOf('\n', start)) > 0; start = end + 1) {
      const tab = text.indexOf('\t', start);
      const service = JSON.parse(text.toString('utf8', start, tab)) as string;
      if (only?.has(service) ?? true) yield [service, JSON.parse(text.toString('utf8', tab, end)) as Row[]];
    }
  } catch {
    return;
  }
}

function unpooled(base64: string): Uint8Array {
  return new Uint8Array(Buffer.from(base64, 'base64'));
}

function base64Of({ buffer }: Uint8Array): string {
  return Buffer.from(buffer).toString('base64');
}
