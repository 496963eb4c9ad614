import { Injectable, Optional } from '@nestjs/common';
import { isSuspicionChange, isRemoval } from '../registry/change.js';
import { type Entry, type InstanceKey, keyOf, keyText, unmasked } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import { DrainStore } from './drain-store.js';
import { type KnownDrains, type Step, stepFor } from './drain-rules.js';
import { drainNamedBy } from './drain.js';

/**
 * Reconciles the instances' overrides with the drains. A drain acts through ordinary overrides, so it also works on
 * Eureka peers and older nodes, which know nothing of drains. This class does no I/O, and `defer` is its only timer.
 */
@Injectable()
export class DrainReconciler {
  private readonly pending = new Map<string, InstanceKey>();
  private isActive = false;

  constructor(
    private readonly registry: Registry,
    private readonly store: DrainStore,
    @Optional() defer: (work: () => void) => void = queueMicrotask,
  ) {
    registry.rules = {
      ruleKeepingOut: (record, inForce) => {
        const step = store.active.length > 0 ? stepFor(record, inForce, store) : undefined;
        return step?.action === 'takeOut' ? step.by : undefined;
      },
      isSetByRule: ({ by }) => drainNamedBy(by) !== undefined,
    };
    store.changes.subscribe(() => this.reconcileAll());
    registry.changes.subscribe((change) => {
      const { entry } = change;
      if (!this.isActive || isRemoval(change) || isSuspicionChange(change)) return;
      const mayMatter = store.active.length > 0 || entry.override?.value !== undefined;
      if (!mayMatter || !stepOf(entry, store)) return;
      // A subscriber to the change feed must not write, so the write is deferred.
      if (this.pending.size === 0) defer(() => this.reconcilePending());
      this.pending.set(keyText(keyOf(entry)), keyOf(entry));
    });
  }

  /** Call this once the node has its copy of the registry and of the drains. */
  start(): void {
    this.isActive = true;
    if (this.store.all.length > 0) this.reconcileAll();
  }

  apply({ action, by }: Step, key: InstanceKey): void {
    this.registry.overrideByRule(key, action === 'takeOut' ? 'OUT_OF_SERVICE' : undefined, by);
  }

  private reconcileAll(): void {
    if (!this.isActive) return;
    const steps = this.registry.instances.all().map((entry) => ({ entry, step: stepOf(entry, this.store) }));
    // Instances are put back first, so that a service is never empty while one drain takes over from another.
    for (const action of ['putBack', 'takeOut'])
      for (const { entry, step } of steps) if (step?.action === action) this.apply(step, keyOf(entry));
  }

  private reconcilePending(): void {
    const keys = [...this.pending.values()];
    this.pending.clear();
    for (const key of keys) {
      const entry = this.registry.find(key);
      const step = entry && stepOf(entry, this.store);
      if (step) this.apply(step, key);
    }
  }
}

export function stepOf(entry: Entry, drains: KnownDrains): Step | undefined {
  return stepFor(unmasked(entry).record, entry.override, drains);
}
