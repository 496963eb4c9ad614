import { Injectable } from '@nestjs/common';
import { type Entry, unmasked } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import type { Stamp } from '../registry/stamps.js';
import { RuleStore } from '../rules/rule-store.js';
import { Storage } from '../storage/storage.js';
import { DrainMirror } from './drain-mirror.js';
import { DrainReconciler, stepOf } from './drain-reconciler.js';
import { DrainStore, type Terms } from './drain-store.js';
import type { DrainView } from './drain-views.js';
import { type Drain, drainBehind, type Group, isInGroup } from './drain.js';

/** The instances that beginning or ending a drain acts on. */
export interface Scope {
  readonly matching: number;
  readonly changing: readonly Entry[];
}

/** What an operator can do with drains. */
@Injectable()
export class Drains {
  constructor(
    private readonly registry: Registry,
    private readonly rules: RuleStore,
    private readonly store: DrainStore,
    private readonly reconciler: DrainReconciler,
    private readonly mirror: DrainMirror,
    private readonly storage: Storage,
  ) {
    rules.afterRestore(async () => {
      await mirror.restore();
      reconciler.watch({ hasLostRules: rules.hasLostRules || mirror.hasLostDrains });
    });
  }

  get count(): number {
    return this.store.active.length;
  }

  list(): DrainView[] {
    const drained = this.count > 0 ? this.drained() : [];
    return this.store.active.map((drain) => this.viewOf(drain, drained));
  }

  /** Returns the group's drain. `at` is the stamp of its last edit, which is equal on all nodes. */
  find(group: Group): { readonly view: DrainView; readonly at: Stamp } | undefined {
    const drain = this.store.activeFor(group);
    return drain && { view: this.viewOf(drain, this.drained()), at: drain.at };
  }

  has(group: Group): boolean {
    return this.store.activeFor(group) !== undefined;
  }

  /** Returns the group of the drain that holds the instance out of service, if one does. */
  holding({ override }: Entry): Group | undefined {
    const since = drainBehind(override);
    return this.store.active.find((drain) => drain.since === since)?.group;
  }

  scopeToBegin(group: Group): Scope {
    const at = this.registry.hlc.next();
    const active = [...this.store.active, { since: at, at, group }];
    const members = this.membersOf(group);
    const changing = members.filter((entry) => !drainBehind(entry.override) && stepOf(entry, active));
    return { matching: members.length, changing };
  }

  scopeToEnd(group: Group): Scope {
    const ending = this.store.activeFor(group);
    const active = this.store.active.filter((drain) => drain !== ending);
    const members = this.membersOf(group);
    const changing = members.filter((entry) => stepOf(entry, active)?.action === 'putBack');
    return { matching: members.length, changing };
  }

  /** `begin` and `end` resolve with whether the change was saved. The change is in force either way. */
  begin(group: Group, terms: Terms): Promise<boolean> {
    const running = this.store.activeFor(group);
    const wasExpiring = running && this.store.timesOf(running).expiresInMs !== undefined;
    this.store.begin(group, terms);
    if (wasExpiring) this.reconciler.reaffirm(running.since);
    return this.carryOut(group);
  }

  end(group: Group): Promise<boolean> {
    this.store.end(group);
    return this.carryOut(group);
  }

  /** The rule alone would survive a kill. The other files are saved too for an older release, which derives less. */
  private async carryOut(group: Group): Promise<boolean> {
    this.reconciler.enforce(this.membersOf(group));
    const saved = await Promise.all([this.rules.save(), this.mirror.save(), this.storage.saveOverrides()]);
    return saved.every(Boolean);
  }

  private viewOf(drain: Drain, drained: readonly Entry[]): DrainView {
    const { group, reason, by } = drain;
    const instances = drained.filter(({ record }) => isInGroup(record, group)).length;
    return { group, reason, by, ...this.store.timesOf(drain), instances };
  }

  private drained(): Entry[] {
    return this.registry.instances.all().filter(({ override }) => drainBehind(override));
  }

  private membersOf(group: Group): Entry[] {
    return this.registry.instances.all().filter((entry) => isInGroup(unmasked(entry).record, group));
  }
}
