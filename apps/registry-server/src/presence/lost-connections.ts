import type { Roster } from '../cluster/roster.js';
import { type InstanceKey, keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Hold } from './holders.js';
import type { NetworkPaths } from './network-paths.js';
import type { Departure, ReceivedReport } from './presence-report.js';

/** It bounds a report. More than this at once are left to their leases. */
const MAX_LOSSES = 1000;

interface Loss {
  departure: Departure;
  /** On the lease clock. */
  readonly graceEndsAt: number;
}

/** The instances whose last connection to this node was lost, and what to make of each. */
export class LostConnections {
  private readonly byInstance = new Map<string, Loss>();
  private longStalls = 0;
  /** On the lease clock. */
  private trustedFrom = 0;

  /** How each loss has turned out. One that is `inconclusive` may have been the fault of this node, a proxy or the network. */
  readonly outcomes = { returned: 0, suspected: 0, inconclusive: 0 };

  constructor(
    private readonly registry: Registry,
    private readonly paths: NetworkPaths,
    private readonly roster: Roster<ReceivedReport>,
    private readonly graceMs: number,
  ) {}

  get departures(): Departure[] {
    return [...this.byInstance.values()].map(({ departure }) => departure);
  }

  /** The loss of a holder that was leaving says nothing of the network. Returns whether it may yet count. */
  add({ app, id, holder, isLeaving, countsFrom }: Hold, proxy: string | undefined): boolean {
    const now = this.awakeTime();
    const isOneOfMany = !isLeaving && this.paths.countLoss(proxy, now);
    if (isOneOfMany) this.dismiss((departure) => departure.state === 'lost' && departure.proxy === proxy);
    if (isOneOfMany || now < countsFrom || now < this.trustedFrom || this.byInstance.size >= MAX_LOSSES) {
      this.outcomes.inconclusive += 1;
      return false;
    }
    const departure: Departure = { app, id, holder, proxy, state: 'lost', since: this.registry.hlc.next() };
    this.byInstance.set(keyText(departure), { departure, graceEndsAt: now + this.graceMs });
    return true;
  }

  /** The instance is held again. Returns whether it was missed. */
  noteReturn(key: InstanceKey): boolean {
    const loss = this.byInstance.get(keyText(key));
    if (loss) this.end(loss.departure, 'returned');
    return loss !== undefined;
  }

  evaluate(): void {
    const now = this.awakeTime();
    for (const loss of this.byInstance.values()) {
      const { departure } = loss;
      const entry = this.registry.find(departure);
      if (!entry) {
        this.end(departure, undefined);
      } else if (
        this.registry.suspicions.hasBeenHeard(entry, departure.since) ||
        this.roster.reports.some(({ held }) => held.has(departure.since))
      ) {
        this.end(departure, 'returned');
      } else if (departure.state === 'lost' && now >= loss.graceEndsAt) {
        this.conclude(loss);
      }
    }
  }

  /** For good, as the node is stopping. */
  stop(): void {
    this.trustedFrom = Infinity;
    this.dismiss(() => true);
  }

  /** A proxy that restarts closes its connections just as it does when their clients crash. */
  private conclude(loss: Loss): void {
    const { departure } = loss;
    const { proxy, since } = departure;
    const isWitnessed = this.roster.reports.some(({ witnessed }) => witnessed.has(since));
    if (proxy === undefined || this.paths.hasOutlived(proxy, since) || isWitnessed) {
      loss.departure = { ...departure, state: 'suspect' };
      this.outcomes.suspected += 1;
    } else {
      this.end(departure, 'inconclusive');
    }
  }

  /** A node that was paused, or could not hear the others, may have missed a return, and may itself be why clients left. */
  private awakeTime(): number {
    const { leaseClock } = this.registry;
    const now = leaseClock.now();
    if (leaseClock.longStalls !== this.longStalls) {
      this.longStalls = leaseClock.longStalls;
      this.trustedFrom = Math.max(this.trustedFrom, now + this.graceMs);
      this.dismiss(() => true);
    }
    return now;
  }

  private dismiss(matches: (departure: Departure) => boolean): void {
    for (const { departure } of this.byInstance.values())
      if (matches(departure)) this.end(departure, 'inconclusive');
  }

  private end(departure: Departure, outcome: 'returned' | 'inconclusive' | undefined): void {
    this.byInstance.delete(keyText(departure));
    if (outcome && departure.state === 'lost') this.outcomes[outcome] += 1;
  }
}
