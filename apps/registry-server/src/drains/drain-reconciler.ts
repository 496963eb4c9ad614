import { Injectable, Optional } from '@nestjs/common';
import { Cluster } from '../cluster/cluster.js';
import { type Change, isSuspicionChange, isRemoval } from '../registry/change.js';
import { Clock } from '../registry/clock.js';
import { type Entry, type InstanceKey, keyOf, keyText, unmasked } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import type { Stamp } from '../registry/stamps.js';
import { DrainStore } from './drain-store.js';
import { type ActiveDrain, type Step, stepFor } from './drain-rules.js';
import { drainBehind, drainNamedBy, markOf } from './drain.js';

/**
 * Rules and overrides travel apart, so another node's override may come before the rule that explains it. It is left
 * alone for this long. That also keeps two nodes whose rules differ from undoing each other's writes in a tight loop.
 */
const RULE_WAIT_MS = 3000;

/**
 * Derives the instances' overrides from the drains. It compares the two as they are, so it can run again at any moment,
 * and mends whatever a kill or a lost message left undone. A drain acts through ordinary overrides, so it also works on
 * Eureka peers and older nodes, which know nothing of drains. This class does no I/O, and `defer` is its only timer.
 */
@Injectable()
export class DrainReconciler {
  private readonly pending = new Map<string, InstanceKey>();
  /** The instances that wait for a rule, in the order in which their waits end. */
  private readonly waiting = new Map<string, { readonly key: InstanceKey; readonly until: number }>();
  /** The drains that overrides name, and that a damaged file may have lost. They are not taken to have ended. */
  private readonly lost = new Set<Stamp>();
  private outOfTouchAt = -Infinity;
  private isActive = false;

  constructor(
    private readonly registry: Registry,
    private readonly store: DrainStore,
    private readonly cluster: Cluster,
    private readonly clock: Clock,
    @Optional() private readonly defer: (work: () => void) => void = queueMicrotask,
  ) {
    registry.rules = {
      ruleKeepingOut: (record, inForce) => {
        const step = store.active.length > 0 ? stepFor(record, inForce, store.active) : undefined;
        return step?.action === 'takeOut' ? step.by : undefined;
      },
      isSetByRule: ({ by }) => drainNamedBy(by) !== undefined,
    };
    store.changes.subscribe(() => {
      for (const since of this.lost) if (store.hasHeardOf(since)) this.lost.delete(since);
      if (this.isActive) this.reconcile(registry.instances.all());
    });
  }

  /** Call this once the node has read its files, and before it hears from another node. */
  watch({ hasLostRules }: { readonly hasLostRules: boolean }): void {
    const { replication, changes } = this.registry;
    changes.subscribe((change) => this.noteChange(change));
    for (const key of hasLostRules ? replication.keys() : []) {
      const since = drainBehind(replication.durableReplicaOf(key).override);
      if (since && !this.store.hasHeardOf(since)) this.lost.add(since);
    }
  }

  /** Call this once the node has its copy of the registry and of the rules. */
  start(): void {
    this.isActive = true;
    this.noteContact();
    this.reconcile(this.registry.instances.all());
  }

  /** Must be called every `TICK_MS`. */
  tick(): void {
    this.noteContact();
    const due: InstanceKey[] = [];
    for (const [text, { key, until }] of this.waiting) {
      if (until > this.clock.monotonicMs()) break;
      this.waiting.delete(text);
      due.push(key);
    }
    this.reconcileKeys(due);
  }

  /** Reconciles the entries without waiting for any rule, as when an operator has just decided on their group. */
  enforce(entries: readonly Entry[]): void {
    const steps = entries.map((entry) => ({ entry, step: stepOf(entry, this.store.active) }));
    // Instances are put back first, so that a service is never empty while one drain takes over from another.
    for (const { entry, step } of steps)
      if (step?.action === 'putBack') this.registry.overrideByRule(keyOf(entry), undefined, step.by);
    for (const { entry, step } of steps)
      if (step?.action === 'takeOut') this.registry.overrideByRule(keyOf(entry), 'OUT_OF_SERVICE', step.by);
  }

  /**
   * Writes the drain's overrides again. A node that has missed the drain's extension lifts them at its earlier expiry,
   * and that write must lose when it arrives here.
   */
  reaffirm(since: Stamp): void {
    for (const entry of this.registry.instances.all())
      if (drainBehind(entry.override) === since)
        this.registry.overrideByRule(keyOf(entry), 'OUT_OF_SERVICE', markOf(since));
  }

  private noteContact(): void {
    if (this.cluster.status.problem !== undefined) this.outOfTouchAt = this.clock.monotonicMs();
  }

  private wait(key: InstanceKey): void {
    this.waiting.set(keyText(key), { key, until: this.clock.monotonicMs() + RULE_WAIT_MS });
  }

  private noteChange(change: Change): void {
    const { entry, previous, origin } = change;
    if (isSuspicionChange(change)) return;
    const isNewOverride = entry.override?.at !== previous?.override?.at;
    if (this.waiting.size > 0 && (isNewOverride || isRemoval(change)))
      this.waiting.delete(keyText(keyOf(entry)));
    if (isRemoval(change) || !stepOf(entry, this.store.active)) return;

    const key = keyOf(entry);
    if (origin.replicated && isNewOverride && drainNamedBy(entry.override?.by)) {
      this.wait(key);
      return;
    }
    // A subscriber to the change feed must not write, so the write is deferred.
    if (this.pending.size === 0) this.defer(() => this.reconcilePending());
    this.pending.set(keyText(key), key);
  }

  private reconcilePending(): void {
    const keys = [...this.pending.values()];
    this.pending.clear();
    this.reconcileKeys(keys);
  }

  private reconcileKeys(keys: readonly InstanceKey[]): void {
    if (this.isActive) this.reconcile(keys.flatMap((key) => this.registry.find(key) ?? []));
  }

  private reconcile(entries: readonly Entry[]): void {
    const { waiting, lost } = this;
    // A drain that this node has not heard of may be in force on a node that it cannot reach.
    const isOutOfTouch = this.clock.monotonicMs() < this.outOfTouchAt + RULE_WAIT_MS;
    for (const entry of isOutOfTouch ? entries : []) {
      const [since, key] = [drainBehind(entry.override), keyOf(entry)];
      if (since && !this.store.hasHeardOf(since) && !waiting.has(keyText(key))) this.wait(key);
    }
    const isInDoubt = (entry: Entry): boolean =>
      waiting.has(keyText(keyOf(entry))) || lost.has(drainBehind(entry.override) ?? '');
    this.enforce(waiting.size + lost.size > 0 ? entries.filter((entry) => !isInDoubt(entry)) : entries);
  }
}

export function stepOf(entry: Entry, active: readonly ActiveDrain[]): Step | undefined {
  return stepFor(unmasked(entry).record, entry.override, active);
}
