// Releases from before the rule store list drains by id, in `drains.jsonl` and in the bulletin `drains`. For them an
// expiry is a time on the hybrid clock, and an id that has ended never returns.
import { Injectable } from '@nestjs/common';
import { Fields } from '@rookery/protocol';
import { Subject } from 'rxjs';
import { Bulletins } from '../cluster/bulletins.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { readStamp } from '../registry/replica-codec.js';
import { checkHorizon, isStamp, type Stamp, timeOf } from '../registry/stamps.js';
import { History } from '../rules/history.js';
import { isInForce, remainingMsOf, type Rule } from '../rules/rule.js';
import type { Records } from '../storage/record-file.js';
import { Storage } from '../storage/storage.js';
import type { SyncedFile } from '../storage/synced-file.js';
import { DrainStore } from './drain-store.js';
import { type Drain, keyOfGroup, readGroup } from './drain.js';

const FORMAT = 1;
const REPEAT_MS = 10_000;
/** The older releases keep as many. */
const ENDED_KEPT = 200;
/** Nodes may differ by this much on when a drain expires. */
const EXPIRY_TOLERANCE_MS = 1000;

/** A drain as the older releases write it. */
interface Listed extends Pick<Drain, 'since' | 'at' | 'group' | 'reason' | 'by'> {
  readonly expiresAtMs?: number | undefined;
  readonly isEnded?: boolean | undefined;
  /** This marks the lines that were written here. An older release drops it when it rewrites the file. */
  readonly isMirror?: boolean | undefined;
}

/**
 * Mirrors the drains in that form, both ways, so that such a node can run beside this one, come before it, or follow it
 * in a roll-back. The rules alone decide: what is read here is merged into them, and what is written follows from them.
 */
@Injectable()
export class DrainMirror {
  /** The ids that an older node may have, so that it can be told when they end. The latest come last. */
  private readonly known = new Map<Stamp, Listed>();
  private readonly changes = new Subject<void>();
  private readonly file: SyncedFile<Records<Listed>> | undefined;

  constructor(
    private readonly store: DrainStore,
    private readonly registry: Registry,
    private readonly clock: Clock,
    storage: Storage,
    bulletins: Bulletins,
  ) {
    store.changes.subscribe(() => {
      this.remember([]);
      this.changes.next();
    });
    this.file = storage.addFile('drains.jsonl', {
      format: FORMAT,
      changes: this.changes,
      isAging: () => store.rules.isAging,
      write: () => this.write().map((drain) => ({ ...drain, isMirror: true })),
      read: (line) => this.readListed(line),
    });
    bulletins.add({
      name: 'drains',
      version: FORMAT,
      changes: this.changes,
      repeatMs: REPEAT_MS,
      isEmpty: () => this.known.size === 0,
      write: () => ({ isMirror: true, drains: this.write() }),
      read: (bulletin) => {
        // A node that sends a mirror also sends the rules themselves.
        if (bulletin.flag('isMirror')) return;
        const drains = bulletin.list('drains').map((drain) => this.readListed(drain));
        this.merge(drains, { isWhole: true });
      },
    });
  }

  get hasLostDrains(): boolean {
    return this.file?.hasLostRecords ?? false;
  }

  /** The file is read at every start, as an older release may have run since this one wrote it. */
  async restore(): Promise<void> {
    const drains = (await this.file?.load())?.items ?? [];
    this.merge([...drains, ...this.forgottenEnds(drains)], { isWhole: !this.hasLostDrains });
  }

  async save(): Promise<boolean> {
    return this.file?.save() ?? true;
  }

  /**
   * After a roll-back, an older release started with every drain in the rules. If its list of ended drains is full, a
   * drain that it no longer lists has ended, and did so before all that it does list.
   */
  private forgottenEnds(drains: readonly Listed[]): Listed[] {
    const ends = drains.flatMap(({ at, isEnded, isMirror }) => (isEnded && !isMirror ? at : []));
    const [at] = ends.sort();
    if (at === undefined || ends.length < ENDED_KEPT || this.hasLostDrains) return [];
    const listed = new Set(drains.map(({ group }) => keyOfGroup(group)));
    return this.store.active
      .filter((drain) => drain.at < at && !listed.has(drain.key))
      .map(({ since, group }) => ({ since, at, group, isEnded: true }));
  }

  private write(): Listed[] {
    const active = this.active();
    const ids = new Set(active.map(({ since }) => since));
    const ended = [...this.known.values()].flatMap((drain): Listed[] => {
      if (ids.has(drain.since)) return [];
      const rule = this.store.rules.get(keyOfGroup(drain.group));
      // Each node sees an expiry for itself. If it were listed as an end, it would win over a later extension.
      if (rule?.value && rule.at === drain.at && !isInForce(rule) && !drain.isEnded) return [];
      const at = rule && !isInForce(rule) && rule.at > drain.at ? rule.at : drain.at;
      return [{ ...drain, at, isEnded: true }];
    });
    return [...active, ...ended];
  }

  private active(): Listed[] {
    return this.store.active.map((drain) => {
      const { since, at, group, reason, by } = drain;
      const { expiresInMs } = this.store.timesOf(drain);
      const expiresAtMs = expiresInMs === undefined ? undefined : this.registry.hlc.timeMs + expiresInMs;
      return { since, at, group, reason, by, expiresAtMs };
    });
  }

  private merge(drains: readonly Listed[], { isWhole }: { readonly isWhole: boolean }): void {
    const { rules } = this.store;
    for (const { at } of drains) this.registry.hlc.witness(at);
    // A group may be listed under several ids. The last one in this order stands for it.
    const ordered = drains.toSorted(
      (left, right) =>
        Number(!left.isEnded) - Number(!right.isEnded) ||
        (left.at + left.since < right.at + right.since ? -1 : 1),
    );
    const latest = new Map(ordered.map((drain) => [keyOfGroup(drain.group), drain]));
    const news = [...latest].filter(([key, { at }]) => rules.get(key)?.at !== at);
    rules.merge(
      news.map(([key, drain]) => this.ruleOf(key, drain)),
      new History(isWhole ? drains.flatMap(({ since, at }) => [since, at]) : []),
    );
    for (const { since, isEnded } of drains) if (isEnded) this.reissue(since);
    this.remember(ordered);
    const isBehind = ({ since, isEnded }: Listed): boolean =>
      !isEnded && !this.store.active.some((drain) => drain.since === since);
    if (drains.some(isBehind)) this.changes.next();
  }

  /** The age can only be read off the hybrid clock, so all of it counts as assumed. */
  private ruleOf(key: string, { since, at, group, reason, by, expiresAtMs, isEnded }: Listed): Rule {
    const msOf = (stamp: Stamp): number => Math.floor(timeOf(stamp) / 1000);
    const ageMs = Math.max(0, this.registry.hlc.timeMs - msOf(at));
    const version = { key, at, ageMs, assumedMs: ageMs };
    if (isEnded) return version;
    const value = { since, earlierMs: Math.max(0, msOf(at) - msOf(since)), group, reason, by };
    return { ...version, value, lifetimeMs: expiresAtMs && Math.max(0, expiresAtMs - msOf(at)) };
  }

  /**
   * An older node has ended this id, as it missed an extension or its clock jumped. If the drain is still in force, it
   * gets a new id. The stamp comes right after the last, so it is equal on all nodes, and wins over no other write.
   */
  private reissue(since: Stamp): void {
    const drain = this.store.active.find((one) => one.since === since);
    const rule = drain && this.store.rules.get(drain.key);
    if (!rule || remainingMsOf(rule) <= EXPIRY_TOLERANCE_MS) return;
    const at = `${rule.at}_`;
    if (isStamp(at))
      this.store.rules.merge([{ ...rule, at, value: { ...rule.value, since: at } }], new History([at]));
  }

  private remember(drains: readonly Listed[]): void {
    const { known } = this;
    for (const drain of [...drains, ...this.active()]) {
      known.delete(drain.since);
      known.set(drain.since, drain);
    }
    for (const since of [...known.keys()].slice(0, -(this.store.active.length + ENDED_KEPT)))
      known.delete(since);
  }

  private readListed(value: unknown): Listed {
    const fields = Fields.of(value, 'drain');
    const [since, at] = [readStamp(fields, 'since'), readStamp(fields, 'at')];
    for (const stamp of [since, at]) checkHorizon(stamp, this.clock.wallMs());
    return {
      since,
      at,
      group: readGroup(fields),
      reason: fields.text('reason'),
      by: fields.text('by'),
      expiresAtMs: fields.long('expiresAtMs'),
      isEnded: fields.flag('isEnded'),
      isMirror: fields.flag('isMirror'),
    };
  }
}
