import { Injectable } from '@nestjs/common';
import { type Entry, keyOf, unmasked } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import type { Stamp } from '../registry/stamps.js';
import { Storage } from '../storage/storage.js';
import type { SyncedFile } from '../storage/synced-file.js';
import { DrainStore, type Terms } from './drain-store.js';
import type { KnownDrains } from './drain-rules.js';
import type { DrainView } from './drain-views.js';
import { describeGroup, type Drain, drainBehind, type Group, isInGroup, NO_DRAIN } from './drain.js';
import { DrainReconciler, stepOf } from './drain-reconciler.js';
import { DrainsFile, type StoredDrains } from './drains-file.js';

/** The instances that beginning or ending a drain acts on. */
export interface Scope {
  readonly matching: number;
  readonly changing: readonly Entry[];
}

/** What an operator can do with drains. */
@Injectable()
export class Drains {
  private readonly file: SyncedFile<StoredDrains> | undefined;

  constructor(
    private readonly registry: Registry,
    private readonly store: DrainStore,
    private readonly reconciler: DrainReconciler,
    private readonly storage: Storage,
  ) {
    this.file = storage.addFile('drains.jsonl', (path) => new DrainsFile(path, () => store.all));
  }

  get count(): number {
    return this.store.active.length;
  }

  async restore(): Promise<void> {
    const { file } = this;
    this.store.merge((await file?.load())?.drains ?? []);
    if (file) this.store.changes.subscribe(() => (file.isStale = true));
  }

  list(): DrainView[] {
    const { hlc, instances } = this.registry;
    const drained = this.count > 0 ? instances.all().filter(({ override }) => drainBehind(override)) : [];
    return this.store.active.map(({ group, reason, by, since, expiresAtMs }) => ({
      group,
      reason,
      by,
      ageMs: Math.round(hlc.ageMs(since)),
      expiresInMs: expiresAtMs && Math.max(0, expiresAtMs - hlc.timeMs),
      instances: drained.filter(({ record }) => isInGroup(record, group)).length,
    }));
  }

  /** Returns the group's drain. `at` is the stamp of its last edit, which is equal on all nodes. */
  find(group: Group): { readonly view: DrainView; readonly at: Stamp } | undefined {
    const [drain] = this.store.activeFor(group);
    const view = this.list().find((one) => one.group === drain?.group);
    return drain && view && { view, at: drain.at };
  }

  has(group: Group): boolean {
    return this.store.activeFor(group).length > 0;
  }

  /** Returns the group of the drain that holds the instance out of service, if one does. */
  holding({ override }: Entry): Group | undefined {
    const since = drainBehind(override);
    return this.store.active.find((drain) => drain.since === since)?.group;
  }

  scopeToBegin(group: Group): Scope {
    const at = this.registry.hlc.next();
    const [{ since } = { since: at }] = this.store.activeFor(group);
    const active = [...this.store.active, { since, at, group }];
    const drains: KnownDrains = { active, find: (one) => this.store.find(one) };
    const members = this.membersOf(group);
    const changing = members.filter((entry) => !drainBehind(entry.override) && stepOf(entry, drains));
    return { matching: members.length, changing };
  }

  scopeToEnd(group: Group): Scope {
    const members = this.membersOf(group);
    const drains = this.without(group);
    const changing = members.filter((entry) => stepOf(entry, drains)?.action === 'putBack');
    return { matching: members.length, changing };
  }

  /** `begin` and `end` resolve with whether the change was saved. The change is in force either way. */
  begin(
    group: Group,
    { lifetimeMs, ...terms }: Omit<Terms, 'expiresAtMs'> & { readonly lifetimeMs?: number },
  ): Promise<boolean> {
    this.store.begin(group, { ...terms, expiresAtMs: lifetimeMs && this.registry.hlc.timeMs + lifetimeMs });
    return this.save();
  }

  end(group: Group): Promise<boolean> {
    this.store.end(group);
    const drains = this.without(group);
    for (const entry of this.membersOf(group)) {
      const step = stepOf(entry, drains);
      if (step)
        this.reconciler.apply(step.action === 'putBack' ? { ...step, by: NO_DRAIN } : step, keyOf(entry));
    }
    return this.save();
  }

  private membersOf(group: Group): Entry[] {
    return this.registry.instances.all().filter((entry) => isInGroup(unmasked(entry).record, group));
  }

  /** Returns the drains as if the group's had ended. An unknown drain counts as ended, so its overrides are removed. */
  private without(group: Group): KnownDrains {
    const active = this.store.active.filter((drain) => describeGroup(drain.group) !== describeGroup(group));
    const find = (since: string): Drain =>
      active.find((drain) => drain.since === since) ?? { since, at: since, group, isEnded: true };
    return { active, find };
  }

  private async save(): Promise<boolean> {
    const saved = await Promise.all([this.file?.save() ?? true, this.storage.saveOverrides()]);
    return saved.every(Boolean);
  }
}
