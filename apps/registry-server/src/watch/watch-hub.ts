import type { Writable } from 'node:stream';
import {
  readEventId,
  type RuleVersion,
  type StreamPosition,
  watchEvents,
  type WatchRequest,
} from '@rookery/protocol';
import { recordBytes } from '../common/record-bytes.js';
import { SendBudget } from '../common/send-budget.js';
import type { Change } from '../registry/change.js';
import type { Registry } from '../registry/registry.js';
import { Catalog } from './catalog.js';
import { ChangeHistory, PublishedChange } from './change-history.js';
import type { RuleFeed } from './rule-feed.js';
import { Watcher } from './watcher.js';
import { agesOf } from './young-instances.js';

/** This has room for a few dozen changes of the largest records. With usual ones, `historySize` is the limit. */
const HISTORY_BYTES = 32 * 2 ** 20;
const REFERENCE_BYTES = 8;
/** The memory taken by the generator of a snapshot that has yet to be written. */
const SNAPSHOT_BYTES = 256;
/** The same for a rule's version. The rule itself is the store's. */
const RULE_VERSION_BYTES = 64;

export interface WatchPolicy {
  /** The epoch is unique to this start of this node. */
  readonly epoch: string;
  readonly isPartial?: () => boolean;
  readonly rules?: Pick<RuleFeed, 'changes' | 'coverage' | 'versionOf'>;
  readonly historySize: number;
  readonly maxBufferBytes: number;
  /** The limit on the buffers of all watchers together. */
  readonly maxTotalBufferBytes: number;
  /** How often `ping` is called. Watchers are told, so that they can notice a dead connection. */
  readonly keepAliveMs: number;
}

/** Carries changes and traffic rules to watchers, each getting only its services. Create it before the first write. */
export class WatchHub {
  private readonly watchers = new Set<Watcher>();
  private readonly ofCatalog = new Set<Watcher>();
  private readonly ofService = new Map<string, Set<Watcher>>();
  private readonly catalog = new Catalog();
  private readonly history: ChangeHistory;
  private readonly budget: SendBudget;
  private totalWeight = 0;
  /** A stream has opened while this node may have lacked rules, so its watcher may have kept one that has ended. */
  private owesRules = false;

  constructor(
    private readonly registry: Registry,
    private readonly policy: WatchPolicy,
  ) {
    this.history = new ChangeHistory(policy.historySize, HISTORY_BYTES, registry.revision);
    this.budget = new SendBudget(() => policy.maxTotalBufferBytes);
    registry.changes.subscribe((change) => this.publish(change));
    policy.rules?.changes.subscribe((version) => this.publishRule(version));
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
    const { rules } = this.policy;
    if (!this.owesRules || rules?.coverage !== 'all') return;
    this.owesRules = false;
    for (const service of this.ofService.keys()) this.publishRule(rules.versionOf(service));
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
    const { instances, hlc } = this.registry;
    const { rules } = this.policy;
    const last = readEventId(lastEventId);
    const missed = last?.epoch === this.policy.epoch ? this.history.since(last.revision) : undefined;
    const resumed = new Set(missed ? services.filter((name) => !snapshots.includes(name)) : []);
    const replay = missed?.filter((change) => change.services.some((name) => resumed.has(name))) ?? [];
    const fresh = services
      .filter((name) => !resumed.has(name))
      .map((name) => {
        const records = instances.ofService(name).map(({ record }) => record);
        watcher.keepForOpening(records, SNAPSHOT_BYTES + REFERENCE_BYTES * records.length);
        return watchEvents.snapshot(name, records, () => agesOf(instances.ofService(name), hlc.timeMs));
      });
    // The history has no rules, so a stream that resumes is told them all again.
    const versions = services
      .flatMap((name) => rules?.versionOf(name) ?? [])
      .filter(({ version }) => version);
    const coverage = rules?.coverage ?? 'all';
    this.owesRules ||= coverage !== 'all';
    const ending =
      (catalog ? watchEvents.catalog(this.catalog.services) : '') +
      watchEvents.ready(this.position, this.policy.keepAliveMs, this.policy.isPartial?.(), coverage);
    for (const change of replay) watcher.keepForOpening(change, change.keptBytes);
    watcher.keepForOpening(fresh, ending.length + RULE_VERSION_BYTES * versions.length);

    return (function* opening(): Generator<string | Buffer> {
      for (const version of versions) yield watchEvents.rule(version);
      for (const change of replay) yield change.bytesAt(hlc.timeMs);
      for (const snapshot of fresh) yield* snapshot;
      yield ending;
    })();
  }

  private publish(change: Change): void {
    const published = new PublishedChange(change, this.policy.epoch);
    this.history.add(published);
    if (this.ofService.size > 0) {
      const replaced = change.previous?.record;
      const now = this.registry.hlc.timeMs;
      for (const watcher of this.watchersOf(published.services)) {
        // A snapshot that is still being written may now be all that keeps the old record.
        if (replaced && watcher.isOpening) watcher.keepForOpening(replaced, recordBytes(replaced));
        watcher.send(published.bytesAt(now));
      }
    }

    const moved = this.catalog.apply(change);
    if (!moved || this.ofCatalog.size === 0) return;
    const event = Buffer.from(watchEvents.service(moved.service, moved.up));
    for (const watcher of this.ofCatalog) watcher.send(event);
  }

  private publishRule(version: RuleVersion): void {
    const event = Buffer.from(watchEvents.rule(version));
    for (const watcher of this.watchersOf([version.service])) watcher.send(event);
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
