import { isOfSuspicion, isRemoval } from '../registry/change.js';
import { type Entry, type InstanceKey, keyOf, keyText, unmasked } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { DrainBook } from './drain-book.js';
import { drainNamedBy } from './drain.js';
import { type KnownDrains, type Step, stepFor } from './drain-rules.js';

/**
 * Keeps the overrides as the drains ask. A drain acts through ordinary overrides, so it holds on Eureka peers and
 * older nodes, which know nothing of drains. It does no I/O, and `defer` is its only timer.
 */
export class Drainer {
  private readonly touched = new Map<string, InstanceKey>();
  private isActive = false;

  constructor(
    private readonly registry: Registry,
    private readonly book: DrainBook,
    defer: (work: () => void) => void,
  ) {
    registry.rules = {
      keeperOf: (record, inForce) => {
        const step = book.active.length > 0 ? stepFor(record, inForce, book) : undefined;
        return step?.action === 'takeOut' ? step.by : undefined;
      },
      haveSet: ({ by }) => drainNamedBy(by) !== undefined,
    };
    registry.changes.subscribe((change) => {
      const { entry } = change;
      const mayMatter = book.active.length > 0 || entry.override?.value !== undefined;
      if (!this.isActive || !mayMatter || isRemoval(change) || isOfSuspicion(change) || !stepOf(entry, book))
        return;
      // A listener of the feed must not write.
      if (this.touched.size === 0) defer(() => this.settleTouched());
      this.touched.set(keyText(keyOf(entry)), keyOf(entry));
    });
  }

  /** Once the node has its copy of the registry, and of the drains. */
  start(): void {
    this.isActive = true;
    if (this.book.all.length > 0) this.settleAll();
  }

  settleAll(): void {
    if (!this.isActive) return;
    const steps = this.registry.instances.all().map((entry) => ({ entry, step: stepOf(entry, this.book) }));
    // So that a service that changes hands between two drains is never empty.
    for (const action of ['putBack', 'takeOut'])
      for (const { entry, step } of steps) if (step?.action === action) this.take(step, keyOf(entry));
  }

  take({ action, by }: Step, key: InstanceKey): void {
    this.registry.overrideByRule(key, action === 'takeOut' ? 'OUT_OF_SERVICE' : undefined, by);
  }

  private settleTouched(): void {
    const keys = [...this.touched.values()];
    this.touched.clear();
    for (const key of keys) {
      const entry = this.registry.find(key);
      const step = entry && stepOf(entry, this.book);
      if (step) this.take(step, key);
    }
  }
}

export function stepOf(entry: Entry, drains: KnownDrains): Step | undefined {
  return stepFor(unmasked(entry).record, entry.override, drains);
}
