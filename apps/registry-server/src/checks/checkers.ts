// The other nodes that run checks, and the report in which each says what it has found.
import { Fields } from '@rookery/protocol';
import { REPORT_INTERVAL_MS, Roster } from '../cluster/roster.js';
import { fnv1a } from '../cluster/versions.js';
import { type InstanceKey, keyText } from '../registry/entry.js';
import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import { readKey, readStamp } from '../registry/replica-codec.js';
import { nodeOf, type Stamp } from '../registry/stamps.js';

/** Once a node's report is this old, the others check its suspects, to confirm them before the report expires. */
const OVERDUE_MS = 2 * REPORT_INTERVAL_MS;

export interface Suspect extends InstanceKey {
  /** When the instance first failed a check. */
  readonly since: Stamp;
}

/** A report is the node's whole state, so each one replaces the last. */
export interface CheckReport {
  /** When the report was written. The stamp also names the node. */
  readonly at: Stamp;
  /** This is false while the node starts, stops or distrusts its own network. The others then check its share. */
  readonly takesShare: boolean;
  readonly suspects: readonly Suspect[];
}

export function readCheckReport(fields: Fields): CheckReport {
  return {
    at: readStamp(fields, 'at'),
    takesShare: fields.flag('takesShare') ?? false,
    suspects: fields
      .list('suspects')
      .map((value) => ({ ...readKey(value), since: readStamp(Fields.of(value, 'suspect'), 'since') })),
  };
}

/** Tracks the other nodes that check, and divides the instances between them and this node. */
export class Checkers {
  private readonly roster: Roster<CheckReport>;
  private readonly overdue = new WeakSet<CheckReport>();

  /**
   * `takeOver` gets the suspects of a node that gives up its share or falls silent. `inherit` gets those that a node
   * still stands by as it gives up its share, which it does when it stops.
   */
  constructor(
    private readonly hlc: HybridLogicalClock,
    private readonly takeOver: (suspects: readonly Suspect[]) => void,
    private readonly inherit: (suspects: readonly Suspect[]) => void,
  ) {
    this.roster = new Roster(hlc);
  }

  get suspects(): Suspect[] {
    return this.roster.reports.flatMap(({ suspects }) => suspects);
  }

  receive(report: CheckReport): void {
    const accepted = this.roster.accept(report);
    if (!accepted) return;
    const { previous } = accepted;
    if (!report.takesShare && (previous?.takesShare ?? true)) {
      this.inherit(report.suspects);
      this.takeOver([...(previous?.suspects ?? []), ...report.suspects]);
    }
    this.prune();
  }

  prune(): void {
    for (const report of this.roster.reports) {
      if (this.hlc.ageMs(report.at) <= OVERDUE_MS || this.overdue.has(report)) continue;
      this.overdue.add(report);
      this.takeOver(report.suspects);
    }
    this.roster.prune();
  }

  /** Tests whether an instance is this node's to check. With rendezvous hashing, only a leaving node's share moves. */
  shareTest(): (key: InstanceKey) => boolean {
    const others = this.roster.reports
      .filter(({ takesShare }) => takesShare)
      .map(({ at }) => fnv1a(nodeOf(at)));
    const own = fnv1a(this.hlc.node);
    if (others.length === 0) return () => true;
    return (key) => {
      const instance = fnv1a(keyText(key));
      const score = mix(instance ^ own);
      return others.every((other) => mix(instance ^ other) <= score);
    };
  }
}

/** MurmurHash3's last step, so that the scores of one instance at two nodes are unrelated. */
function mix(seed: number): number {
  const first = Math.imul(seed ^ (seed >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}
