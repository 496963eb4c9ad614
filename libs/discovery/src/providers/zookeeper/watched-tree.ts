import { Deferred } from '../../supervision/deferred.js';
import type { Connection, NodeData } from './connection.js';
import { unless } from './refusal.js';

/** A node that is not there has no children, and no data. */
export interface TreeReader {
  children(path: string): Promise<readonly string[]>;
  data(path: string): Promise<NodeData | undefined>;
}

/** A cached result, which is valid until its watch fires. */
interface Reading<Value> {
  readonly value: Promise<Value>;
  /** The callbacks to call when the watch fires. */
  readonly readers: Set<() => void>;
}

/** Caches what has been read over one connection. A watch fires once, so a node is read again only after a change. */
export class WatchedTree {
  private readonly lists = new Map<string, Reading<readonly string[]>>();
  private readonly nodes = new Map<string, Reading<NodeData | undefined>>();

  constructor(private readonly connection: Connection) {}

  /** Runs `read`, and again whenever something that it has read changes. Ends with the connection or `signal`. */
  async follow(read: (tree: TreeReader) => Promise<void>, signal: AbortSignal): Promise<void> {
    const { lost } = this.connection;
    let changed = new Deferred();
    const wake = (): void => changed.resolve();
    const watched = new Set<Reading<unknown>>();
    const use = <Value>(reading: Reading<Value>): Promise<Value> => {
      watched.add(reading);
      reading.readers.add(wake);
      return reading.value;
    };
    for (const ending of [lost, signal]) ending.addEventListener('abort', wake);
    try {
      while (!signal.aborted) {
        lost.throwIfAborted();
        changed = new Deferred();
        await read({ children: (path) => use(this.listAt(path)), data: (path) => use(this.nodeAt(path)) });
        await changed.promise;
        forget(watched, wake);
      }
    } finally {
      forget(watched, wake);
      for (const ending of [lost, signal]) ending.removeEventListener('abort', wake);
    }
  }

  /** Only `exists` can watch a node that is not there. */
  private listAt(path: string): Reading<readonly string[]> {
    return this.reading(this.lists, path, async (expire) => {
      const children = await unless(this.connection.children(path, expire), 'NO_NODE');
      if (!children && (await this.connection.stat(path, expire))) expire();
      return children ?? [];
    });
  }

  /** A node that has just gone is no longer among its parent's children either, so it needs no watch. */
  private nodeAt(path: string): Reading<NodeData | undefined> {
    return this.reading(this.nodes, path, async (expire) => {
      const node = await unless(this.connection.read(path, expire), 'NO_NODE');
      if (!node) this.nodes.delete(path);
      return node;
    });
  }

  private reading<Value>(
    readings: Map<string, Reading<Value>>,
    path: string,
    read: (expire: () => void) => Promise<Value>,
  ): Reading<Value> {
    const known = readings.get(path);
    if (known) return known;
    const readers = new Set<() => void>();
    const discard = (): unknown => readings.get(path)?.readers === readers && readings.delete(path);
    const value = read(() => {
      discard();
      for (const wake of readers) wake();
    });
    value.catch(discard);
    readings.set(path, { value, readers });
    return { value, readers };
  }
}

function forget(watched: Set<Reading<unknown>>, wake: () => void): void {
  for (const { readers } of watched) readers.delete(wake);
  watched.clear();
}
