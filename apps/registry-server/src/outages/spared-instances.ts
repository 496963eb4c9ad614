import type { SuspicionReason } from '@rookery/protocol';
import { type InstanceKey, keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Stamp } from '../registry/stamps.js';
import type { OutageEvent, SparedBecause, SparedInstance } from './outage-views.js';

/** Why evidence made no suspect. */
export type Doubt = Exclude<SparedBecause, 'last-instance'>;

/** A lost connection or a failed check. Without a `doubt`, it has been passed to the registry as a suspicion. */
export interface Evidence extends InstanceKey {
  readonly reason: SuspicionReason;
  readonly since: Stamp;
  readonly doubt?: Doubt | undefined;
}

/** The instances that are listed as `UP` despite evidence against them. They are derived afresh at each review. */
export class SparedInstances {
  private byKey = new Map<string, SparedInstance>();

  /** This number grows whenever the list changes. */
  revision = 0;

  constructor(
    private readonly registry: Registry,
    private readonly wallTimeOf: (stamp: Stamp) => number,
    private readonly announce: (event: OutageEvent) => void,
  ) {}

  get all(): SparedInstance[] {
    return [...this.byKey.values()];
  }

  find(key: InstanceKey): SparedInstance | undefined {
    return this.byKey.size > 0 ? this.byKey.get(keyText(key)) : undefined;
  }

  review(evidence: readonly Evidence[]): void {
    const before = this.byKey;
    this.byKey = new Map();
    for (const [text, { app, id, reason, since, doubt }] of this.strongestOf(evidence)) {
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
      const entry = this.registry.find({ app: spared.app, id: spared.instanceId });
      if (entry?.record.status === 'UP') this.announce({ type: 'troubleEnded', ...spared });
    }
  }

  /** Picks one piece of evidence for each instance, in an order that makes all nodes pick alike. */
  private strongestOf(evidence: readonly Evidence[]): Map<string, Evidence> {
    const strongest = new Map<string, Evidence>();
    for (const piece of evidence) {
      if (!this.standsAgainstListed(piece)) continue;
      const known = strongest.get(keyText(piece));
      if (!known || rankOf(piece) < rankOf(known)) strongest.set(keyText(piece), piece);
    }
    return strongest;
  }

  private standsAgainstListed(evidence: Evidence): boolean {
    const entry = this.registry.find(evidence);
    if (entry?.record.status !== 'UP') return false;
    return (
      evidence.reason === 'check-failed' || !this.registry.suspicions.wasAliveAfter(entry, evidence.since)
    );
  }
}

/** Evidence that is beyond doubt sorts first, then a failed check, which no heartbeat refutes, and then the oldest. */
function rankOf({ doubt, reason, since }: Evidence): string {
  return `${doubt ? 1 : 0}${reason === 'check-failed' ? 0 : 1}${since}`;
}
