import type { Roster } from '../cluster/roster.js';
import { type InstanceKey, keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import { hasReturned } from './has-returned.js';
import type { InconclusiveLoss, ReceivedReport } from './presence-report.js';

/** This limit bounds the size of a report. Further losses are shown at this node only. */
const MAX_REPORTED = 1000;

/**
 * The lost connections that make no suspect, as the fault may be that of this node, a proxy or the network. They are
 * kept for the operator until their instance is heard from or has gone, so there is at most one for each instance.
 */
export class InconclusiveLosses {
  private readonly byInstance = new Map<string, InconclusiveLoss>();

  /** This list follows at each `evaluate`, so that a storm of losses does not send a report for each. */
  reported: readonly InconclusiveLoss[] = [];

  constructor(
    private readonly registry: Registry,
    private readonly roster: Roster<ReceivedReport>,
  ) {}

  get all(): InconclusiveLoss[] {
    return [...this.byInstance.values()];
  }

  add({ app, id, since, doubt }: InconclusiveLoss): void {
    this.byInstance.set(keyText({ app, id }), { app, id, since, doubt });
  }

  noteReturn(key: InstanceKey): void {
    this.byInstance.delete(keyText(key));
  }

  evaluate(): void {
    for (const [text, loss] of this.byInstance) {
      const entry = this.registry.find(loss);
      if (!entry || hasReturned(entry, loss.since, this.registry, this.roster)) this.byInstance.delete(text);
    }
    this.reported = this.all.slice(0, MAX_REPORTED);
  }
}
