import type { Writable } from 'node:stream';
import { readEventId, type StreamPosition, watchEvents, type WatchRequest } from '@rookery/protocol';
import { recordBytes } from '../common/record-bytes.js';
import { SendBudget } from '../common/send-budget.js';
import type { Change } from '../registry/change.js';
import type { Registry } from '../registry/registry.js';
import { Catalog } from './catalog.js';
import { ChangeHistory, PublishedChange } from './change-history.js';
import { Watcher } from './watcher.js';

/** This has room for a few dozen changes of the largest records. With usual ones, `historySize` is the limit. */
const HISTORY_BYTES = 32 * 2 ** 20;
const REFERENCE_BYTES = 8;
/** The memory taken by the generator of a snapshot that has yet to be written. */
const SNAPSHOT_BYTES = 256;

export interface WatchPolicy {
  /** The epoch is unique to this start of this node. */
  readonly epoch: string;
  readonly isPartial?: () => boolean;
  readonly historySize: number;
  readonly maxBufferBytes: number;
  /** The limit on the buffers of all watchers together. */
  readonly maxTotalBufferBytes: number;
  /** How often `ping` is called. Watchers are told, so that they can notice a dead connection. */
  readonly keepAliveMs: number;
}

/** Carries the change feed to watchers, each getting only its services. Create it before the first write. */
export class WatchHub {
  private readonly watchers = new Set<Watcher>();
  private readonly ofCatalog = new Set<Watcher>();
  private readonly ofService = new Map<string, Set<Watcher>>();
  private readonly catalog = new Catalog();
  private readonly history: ChangeHistory;
  private readonly budget: SendBudget;
  private totalWeight = 0;

  constructor(
    private readonly registry: Registry,
    private readonly policy: WatchPolicy,
  ) {
    this.history = new ChangeHistory(policy.historySize, HISTORY_BYTES, registry.revision);
    this.budget = new SendBudget(() => policy.maxTotalBufferBytes);
    registry.changes.subscribe((change) => this.publish(change));
  }

  get size(): number {
    return this.watchers.size;
  }

  /** How many watchers the open streams count as, against the limit on watchers. */
  get weight(): number {
    return this.totalWeight;
  }

  get bufferedBytes(): number {
    return this.budget.usedBytes;
  }

  /** The stream opens with the state of this very moment, and then carries every later change. */
  watch(
    request: WatchRequest,
    out: Writable,
    weight: number = 1,
  ): { readonly watcher: Watcher; readonly opened: Promise<void> } {
    const watcher = new Watcher(out, this.policy.maxBufferBytes, this.budget);
    const { services } = request;
    this.watchers.add(watcher);
    this.totalWeight += weight;
    if (request.catalog) this.ofCatalog.add(watcher);
    for (const name of services) {
      this.ofService.set(name, (this.ofService.get(name) ?? new Set()).add(watcher));
    }
    out.once('close', () => this.remove(watcher, services, weight));
    return { watcher, opened: watcher.open(this.openingFor(watcher, request)) };
  }

  /** A ping carries the position too, so that the watcher of a quiet service can still resume. */
  ping(): void {
    const ping = Buffer.from(watchEvents.ping(this.position));
    for (const watcher of this.watchers) watcher.send(ping);
  }

  closeAll(): void {
    for (const watcher of this.watchers) watcher.close();
  }

  /** Whether the client resumes with services that it got from another node, or from an earlier run of this one. */
  comesFromElsewhere({ lastEventId, services, catalog }: WatchRequest): boolean {
    const last = readEventId(lastEventId);
    return last !== undefined && last.epoch !== this.policy.epoch && (services.length > 0 || catalog);
  }

  private get position(): StreamPosition {
    return { epoch: this.policy.epoch, revision: this.registry.revision };
  }

  private openingFor(
    watcher: Watcher,
    { services, snapshots, catalog, lastEventId }: WatchRequest,
  ): Iterable<string | Buffer> {
    const last = readEventId(lastEventId);
    const missed = last?.epoch === this.policy.epoch ? this.history.since(last.revision) : undefined;
    const resumed = new Set(missed ? services.filter((name) => !snapshots.includes(name)) : []);
    const replay = missed?.filter((change) => change.services.some((name) => resumed.has(name))) ?? [];
    const fresh = services
      .filter((name) => !resumed.has(name))
      .map((name) => {
        const records = this.registry.instances.ofService(name).map(({ record }) => record);
        watcher.keepForOpening(records, SNAPSHOT_BYTES + REFERENCE_BYTES * records.length);
        return watchEvents.snapshot(name, records);
      });
    const ending =
      (catalog ? watchEvents.catalog(this.catalog.services) : '') +
      watchEvents.ready(this.position, this.policy.keepAliveMs, this.policy.isPartial?.());
    for (const change of replay) watcher.keepForOpening(change, change.keptBytes);
    watcher.keepForOpening(fresh, ending.length);

    return (function* opening(): Generator<string | Buffer> {
      for (const change of replay) yield change.bytes;
      for (const snapshot of fresh) yield* snapshot;
      yield ending;
    })();
  }

  private publish(change: Change): void {
    const published = new PublishedChange(change, this.policy.epoch);
    this.history.add(published);
    if (this.ofService.size > 0) {
      const replaced = change.previous?.record;
      for (const watcher of this.watchersOf(published.services)) {
        // A snapshot that is still being written may now be all that keeps the old record.
        if (replaced && watcher.isOpening) watcher.keepForOpening(replaced, recordBytes(replaced));
        watcher.send(published.bytes);
      }
    }

    const moved = this.catalog.apply(change);
    if (!moved || this.ofCatalog.size === 0) return;
    const event = Buffer.from(watchEvents.service(moved.service, moved.up));
    for (const watcher of this.ofCatalog) watcher.send(event);
  }

  /** Returns each watcher once, even if it watches the instance under two names. */
  private watchersOf(services: readonly string[]): Iterable<Watcher> {
    const groups = services.flatMap((name) => this.ofService.get(name) ?? []);
    return groups.length > 1 ? new Set(groups.flatMap((group) => [...group])) : (groups[0] ?? []);
  }

  private remove(watcher: Watcher, services: readonly string[], weight: number): void {
    this.watchers.delete(watcher);
    this.totalWeight -= weight;
    this.ofCatalog.delete(watcher);
    for (const name of services) {
      const group = this.ofService.get(name);
      group?.delete(watcher);
      if (group?.size === 0) this.ofService.delete(name);
    }
  }
}
