import type { SuspicionReason } from '@rookery/protocol';
import { type InstanceKey, keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Stamp } from '../registry/stamps.js';
import type { Evidence } from './evidence.js';
import type { OutageEvent, SparedBecause, SparedInstance } from './outage-views.js';

/** The instances that are listed as `UP` despite evidence against them. They are derived afresh at each review. */
export class SparedInstances {
  private standing = new Map<string, Evidence>();
  private byKey = new Map<string, SparedInstance>();

  /** This number grows whenever the list changes. */
  revision = 0;

  constructor(
    private readonly registry: Registry,
    private readonly wallTimeOf: (stamp: Stamp) => number,
    private readonly announce: (event: OutageEvent) => void,
  ) {}

  /** An instance that has left or changed its status since the last review is left out. */
  get all(): SparedInstance[] {
    return [...this.byKey.values()].filter(({ app, instanceId }) =>
      this.isListedAsUp({ app, id: instanceId }),
    );
  }

  find(key: InstanceKey): SparedInstance | undefined {
    return this.byKey.size > 0 ? this.byKey.get(keyText(key)) : undefined;
  }

  reasonAgainst(key: InstanceKey): SuspicionReason | undefined {
    return this.standing.size > 0 ? this.standing.get(keyText(key))?.reason : undefined;
  }

  review(evidence: readonly Evidence[]): void {
    const before = this.byKey;
    this.byKey = new Map();
    this.standing = this.strongestOf(evidence);
    for (const [text, { app, id, reason, since, doubt }] of this.standing) {
      if (!this.isListedAsUp({ app, id })) continue;
      const known = before.get(text);
      const sparedBecause: SparedBecause = doubt ?? 'last-instance';
      const spared = {
        app,
        instanceId: id,
        reason,
        since: known?.since ?? this.wallTimeOf(since),
        sparedBecause,
      };
      this.byKey.set(text, spared);
      if (known?.reason === reason && known.sparedBecause === sparedBecause) continue;
      this.revision += 1;
      this.announce({ type: 'spared', ...spared });
    }
    for (const [text, spared] of before) {
      if (this.byKey.has(text)) continue;
      this.revision += 1;
      if (this.isListedAsUp({ app: spared.app, id: spared.instanceId }))
        this.announce({ type: 'troubleEnded', ...spared });
    }
  }

  /** Picks one piece of evidence for each instance, in an order that makes all nodes pick alike. */
  private strongestOf(evidence: readonly Evidence[]): Map<string, Evidence> {
    const strongest = new Map<string, Evidence>();
    for (const piece of evidence) {
      if (!this.stands(piece)) continue;
      const known = strongest.get(keyText(piece));
      if (!known || rankOf(piece) < rankOf(known)) strongest.set(keyText(piece), piece);
    }
    return strongest;
  }

  private isListedAsUp(key: InstanceKey): boolean {
    return this.registry.find(key)?.record.status === 'UP';
  }

  private stands(evidence: Evidence): boolean {
    const entry = this.registry.find(evidence);
    if (!entry) return false;
    return (
      evidence.reason === 'check-failed' || !this.registry.suspicions.wasAliveAfter(entry, evidence.since)
    );
  }
}

/** Evidence that is beyond doubt sorts first, then a failed check, which no heartbeat refutes, and then the oldest. */
function rankOf({ doubt, reason, since }: Evidence): string {
  return `${doubt ? 1 : 0}${reason === 'check-failed' ? 0 : 1}${since}`;
}
