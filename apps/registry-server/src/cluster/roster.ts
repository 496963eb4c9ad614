import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import { nodeOf, type Stamp } from '../registry/stamps.js';

/** A node must repeat its report this often to stay on the others' rosters. */
export const REPORT_INTERVAL_MS = 1000;
/** Reports expire so that what a node has observed, such as a suspect, does not outlive the node. */
const REPORT_LIFETIME_MS = 3.5 * REPORT_INTERVAL_MS;

/** The other nodes that are heard from on one topic, with each one's latest report. A report's stamp names its node. */
export class Roster<Report extends { readonly at: Stamp }> {
  private readonly byNode = new Map<string, Report>();

  constructor(private readonly hlc: HybridLogicalClock) {}

  get reports(): Report[] {
    return [...this.byNode.values()];
  }

  /** Returns `false` for a report that is this node's own, repeated, overtaken or expired. */
  accept(report: Report): { readonly previous: Report | undefined } | false {
    const node = nodeOf(report.at);
    const previous = this.byNode.get(node);
    if (node === this.hlc.node || report.at <= (previous?.at ?? '') || this.hasExpired(report)) return false;
    this.byNode.set(node, report);
    return { previous };
  }

  prune(): void {
    for (const [node, report] of this.byNode) if (this.hasExpired(report)) this.byNode.delete(node);
  }

  private hasExpired({ at }: Report): boolean {
    return this.hlc.ageMs(at) > REPORT_LIFETIME_MS;
  }
}
