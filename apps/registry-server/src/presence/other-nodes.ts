import { type InstanceKey, keyText } from '../registry/entry.js';
import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import { nodeOf, type Stamp } from '../registry/stamps.js';
import type { Departure, PresenceReport } from './presence-report.js';

/** A node that has anything to say repeats it this often. */
export const REPEAT_MS = 1000;
/** So a suspicion does not outlive the node that raised it. */
const BELIEVED_MS = 3.5 * REPEAT_MS;

interface Heard {
  readonly at: Stamp;
  readonly departures: readonly Departure[];
  readonly instances: ReadonlySet<string>;
  readonly held: ReadonlySet<Stamp>;
  readonly witnessed: ReadonlySet<Stamp>;
}

/** The latest presence report of each other node. */
export class OtherNodes {
  private readonly byNode = new Map<string, Heard>();

  constructor(private readonly hlc: HybridLogicalClock) {}

  get departures(): Departure[] {
    return [...this.byNode.values()].flatMap(({ departures }) => departures);
  }

  /** Returns the departures that are news. Reports may come twice, late and out of order. */
  hear({ at, departures, held, witnessed }: PresenceReport): Departure[] {
    const node = nodeOf(at);
    const last = this.byNode.get(node);
    if (node === this.hlc.node || (last && last.at >= at) || this.isStale(at)) return [];
    const instances = new Set(departures.map(keyText));
    this.byNode.set(node, { at, departures, instances, held: new Set(held), witnessed: new Set(witnessed) });
    const known = new Set(last?.departures.map(({ since }) => since));
    return departures.filter(({ since }) => !known.has(since));
  }

  mention(key: InstanceKey): boolean {
    return [...this.byNode.values()].some(({ instances }) => instances.has(keyText(key)));
  }

  hold({ since }: Departure): boolean {
    return [...this.byNode.values()].some(({ held }) => held.has(since));
  }

  witness({ since }: Departure): boolean {
    return [...this.byNode.values()].some(({ witnessed }) => witnessed.has(since));
  }

  prune(): void {
    for (const [node, { at }] of this.byNode) if (this.isStale(at)) this.byNode.delete(node);
  }

  private isStale(at: Stamp): boolean {
    return this.hlc.ageMs(at) > BELIEVED_MS;
  }
}
