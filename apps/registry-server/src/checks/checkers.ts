// The nodes that run checks, and what each has found. It travels as a bulletin.
import { Fields } from '@rookery/protocol';
import { type InstanceKey, keyText } from '../registry/entry.js';
import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import { readKey, readStamp } from '../registry/replica-codec.js';
import { nodeOf, type Stamp } from '../registry/stamps.js';

export const REPEAT_MS = 1000;
/** So a suspicion does not outlive the node that raised it, and its share is soon taken over. */
const BELIEVED_MS = 3.5 * REPEAT_MS;
/** From here on the others check its suspects, in time to find the dead for themselves. */
const OVERDUE_MS = 2 * REPEAT_MS;

export interface Suspect extends InstanceKey {
  /** Its first failed check. */
  readonly since: Stamp;
}

/** All that a node has to say now, so each report replaces the last. */
export interface CheckReport {
  /** It also names the node. */
  readonly at: Stamp;
  /** Otherwise it is starting, stopping or doubts itself, and the others take its share. */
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

/** The other nodes that check. */
export class Checkers {
  private readonly reports = new Map<string, CheckReport>();
  private readonly overdue = new WeakSet<CheckReport>();

  /** `takeOver` gets the suspects of a node that stops, doubts itself or falls silent. */
  constructor(
    private readonly hlc: HybridLogicalClock,
    private readonly takeOver: (suspects: readonly Suspect[]) => void,
  ) {}

  get suspects(): Suspect[] {
    return [...this.reports.values()].flatMap(({ suspects }) => suspects);
  }

  hear(report: CheckReport): void {
    const node = nodeOf(report.at);
    const known = this.reports.get(node);
    if (node === this.hlc.node || report.at <= (known?.at ?? '')) return;
    this.reports.set(node, report);
    if (known?.takesShare && !report.takesShare) this.takeOver(known.suspects);
    this.prune();
  }

  prune(): void {
    for (const [node, report] of this.reports) {
      const ageMs = this.hlc.ageMs(report.at);
      if (ageMs > BELIEVED_MS) this.reports.delete(node);
      if (ageMs <= OVERDUE_MS || this.overdue.has(report)) continue;
      this.overdue.add(report);
      this.takeOver(report.suspects);
    }
  }

  /** Whether an instance is this node's to check. By rendezvous hashing, a node that comes or goes moves only its own. */
  shareTest(): (key: InstanceKey) => boolean {
    const rivals = [...this.reports].filter(([, { takesShare }]) => takesShare).map(([node]) => hash(node));
    const own = hash(this.hlc.node);
    if (rivals.length === 0) return () => true;
    return (key) => {
      const instance = hash(keyText(key));
      const score = mix(instance ^ own);
      return rivals.every((rival) => mix(instance ^ rival) <= score);
    };
  }
}

/** FNV-1a. */
function hash(text: string): number {
  let value = 0x811c9dc5;
  for (let index = 0; index < text.length; index++)
    value = Math.imul(value ^ text.charCodeAt(index), 0x01000193);
  return value;
}

/** MurmurHash3's last step, so that the scores of one instance at two nodes are unrelated. */
function mix(seed: number): number {
  const first = Math.imul(seed ^ (seed >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}
