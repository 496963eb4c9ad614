import { isDeepStrictEqual } from 'node:util';
import { Fields, RegistryError } from '@rookery/protocol';
import { type Clock, quote } from '@rookery/support';
import type { ApiServer, Collection } from './api-server.js';

const PAGE_SIZE = 500;
/** The server no longer has the version to go on from. */
const GONE = 410;
/** This bounds the load on a server or a proxy that ends each watch at once. */
const WATCH_SPACING_MS = 1000;

/** Keeps a copy of a collection by listing it and then watching it, as client-go's reflector does. */
export class Reflector<Item> {
  private items = new Map<string, Item>();
  private version: string | undefined;

  /** `read` keeps what matters of an object, so that a change to the rest is no news. */
  constructor(
    private readonly clock: Clock,
    private readonly server: ApiServer,
    private readonly collection: Collection,
    private readonly read: (object: Fields) => Item,
  ) {}

  /** Gives the whole collection, by each object's UID, at first and after each change. It ends only by rejecting. */
  async run(onChange: (items: ReadonlyMap<string, Item>) => void, signal: AbortSignal): Promise<never> {
    for (;;) {
      const startedAt = this.clock.monotonicMs();
      try {
        if (this.version === undefined) {
          this.version = await this.list(signal);
          onChange(this.items);
        }
        for await (const events of this.server.watch(this.collection, this.version, signal))
          if (events.filter((event) => this.apply(event)).length > 0) onChange(this.items);
      } catch (error) {
        // A list that expires between its pages has failed, or the first lookup could wait for ever.
        const isExpired =
          this.version !== undefined && error instanceof RegistryError && error.status === GONE;
        if (!isExpired) throw error;
        this.version = undefined;
      }
      const pauseMs = startedAt + WATCH_SPACING_MS - this.clock.monotonicMs();
      if (pauseMs > 0) await this.clock.sleep(pauseMs, { signal, ref: false });
    }
  }

  /** Replaces the copy only once the list is whole, and gives its version. */
  private async list(signal: AbortSignal): Promise<string> {
    const listed = new Map<string, Item>();
    for (let next: string | undefined; ;) {
      const page = await this.server.list(this.collection, { limit: `${PAGE_SIZE}`, continue: next }, signal);
      const version = versionOf(page);
      if (!version) throw this.server.failure('the reply is not a list of Kubernetes');
      for (const object of page.list('items').map((item) => Fields.of(item, 'item')))
        listed.set(uidOf(object), this.read(object));
      next = page.object('metadata')?.text('continue');
      if (next) continue;
      this.items = listed;
      return version;
    }
  }

  /** Returns whether the copy has changed. A bookmark only moves the version on. */
  private apply(event: Fields): boolean {
    const [type, object] = [event.text('type'), event.object('object')];
    if (!object) throw this.server.failure('the reply is not a watch of Kubernetes');
    if (type === 'ERROR')
      throw this.server.failure(
        `the watch failed: ${quote(object.text('message')?.slice(0, 300) ?? '')}`,
        object.int('code'),
      );
    this.version = versionOf(object) ?? this.version;
    if (type === 'DELETED') return this.items.delete(uidOf(object));
    if (type !== 'ADDED' && type !== 'MODIFIED') return false;
    const [before, item] = [this.items.get(uidOf(object)), this.read(object)];
    this.items.set(uidOf(object), item);
    return !isDeepStrictEqual(before, item);
  }
}

function versionOf(object: Fields): string | undefined {
  return object.object('metadata')?.text('resourceVersion');
}

function uidOf(object: Fields): string {
  return object.object('metadata')?.text('uid') ?? '';
}
