import { isDeepStrictEqual } from 'node:util';
import { Fields, RegistryError } from '@rookery/protocol';
import { type Clock, quote } from '@rookery/support';
import { Observable } from 'rxjs';
import { backoffMs } from '../../supervision/backoff.js';
import { type ApiServer, type Collection, Refusal } from './api-server.js';

const PAGE_SIZE = 500;
/** This bounds the load on a server or a proxy that ends each watch at once. */
const WATCH_SPACING_MS = 1000;
/** An optional collection that the Role leaves out is asked for seldom, in case someone adds the rule. */
const ASK_AGAIN_MS = 60_000;
const FORBIDDEN = 403;
/** The server no longer has the version to go on from. */
const GONE = 410;
const TOO_MANY_REQUESTS = 429;

export interface Failure {
  readonly cause: unknown;
  readonly isForbidden: boolean;
}

export interface Copy<Item> {
  /** By each object's UID. This is absent until the first list is whole. */
  readonly items: ReadonlyMap<string, Item> | undefined;
  /** Why the items may be out of date. */
  readonly failure: Failure | undefined;
}

/**
 * Gives a copy of a collection within a bounded time, and again at each change, failure and recovery. `read` keeps what
 * matters of an object, so that a change to the rest is no news.
 */
export function reflect<Item>(
  clock: Clock,
  server: ApiServer,
  collection: Collection,
  read: (object: Fields) => Item,
): Observable<Copy<Item>> {
  return new Observable((observer) => {
    const stop = new AbortController();
    new Reflector(clock, server, collection, read, (copy) => observer.next(copy))
      .run(stop.signal)
      .catch((error: unknown) => observer.error(error));
    return () => stop.abort();
  });
}

/** Lists a collection and then watches it, as client-go's reflector does. */
class Reflector<Item> {
  private items = new Map<string, Item>();
  private hasListed = false;
  private version: string | undefined;
  private failure: (Failure & { readonly isOfWatch: boolean }) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly server: ApiServer,
    private readonly collection: Collection,
    private readonly read: (object: Fields) => Item,
    private readonly onChange: (copy: Copy<Item>) => void,
  ) {}

  /** Rejects once `signal` has aborted. */
  async run(signal: AbortSignal): Promise<never> {
    for (let failures = 0; ;) {
      const spacedUntil = this.clock.monotonicMs() + WATCH_SPACING_MS;
      let pauseMs = 0;
      try {
        await this.listAndWatch(signal);
        failures = 0;
      } catch (error) {
        signal.throwIfAborted();
        this.noteError(error);
        const isLeftOut = this.failure?.isForbidden && this.collection.isOptional && !this.hasListed;
        if (this.failure) pauseMs = isLeftOut ? ASK_AGAIN_MS : backoffMs(++failures, Infinity);
        // The back-off's jitter stays, or all who were turned away together would come back together.
        if (error instanceof Refusal) pauseMs += error.retryAfterMs;
      }
      pauseMs = Math.max(pauseMs, spacedUntil - this.clock.monotonicMs());
      if (pauseMs > 0) await this.clock.sleep(pauseMs, { signal, ref: false });
    }
  }

  private async listAndWatch(signal: AbortSignal): Promise<void> {
    if (this.version === undefined) {
      this.version = await this.list(signal);
      // A server may allow lists and refuse watches, so only a watch ends the failure of one.
      if (!this.failure?.isOfWatch) this.failure = undefined;
      this.tell();
    }
    for await (const events of this.server.watch(this.collection, this.version, signal)) {
      const hasChanged = events.filter((event) => this.apply(event)).length > 0;
      if (!hasChanged && !this.failure) continue;
      this.failure = undefined;
      this.tell();
    }
  }

  private noteError(cause: unknown): void {
    const status = cause instanceof RegistryError ? cause.status : undefined;
    const isOfWatch = this.version !== undefined;
    // A list would only add to the load of a server that has too much.
    if (status !== TOO_MANY_REQUESTS) this.version = undefined;
    // A list that expires between its pages has failed, or the first lookup could wait for ever.
    if (status === GONE && isOfWatch) return;
    this.failure = { cause, isForbidden: status === FORBIDDEN, isOfWatch };
    this.tell();
  }

  private tell(): void {
    this.onChange({ items: this.hasListed ? this.items : undefined, failure: this.failure });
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
      this.hasListed = true;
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
