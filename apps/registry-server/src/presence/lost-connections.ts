import type { Roster } from '../cluster/roster.js';
import { type InstanceKey, keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Hold } from './holders.js';
import type { NetworkPaths } from './network-paths.js';
import type { Departure, ReceivedReport } from './presence-report.js';

/** This limit bounds the size of a report. Further losses are left to their leases. */
const MAX_LOSSES = 1000;

interface Loss {
  departure: Departure;
  /** When the grace period ends, on the lease clock. */
  readonly graceEndsAt: number;
}

/** Tracks the instances whose last connection to this node was lost, and decides which of them become suspects. */
export class LostConnections {
  private readonly byInstance = new Map<string, Loss>();
  private longStalls = 0;
  /** Losses before this time, on the lease clock, are inconclusive. */
  private trustedFrom = 0;

  /** Counts the losses by outcome. An `inconclusive` one may be the fault of this node, a proxy or the network. */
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

  /** Returns whether the loss may yet make a suspect. That of a leaving holder says nothing of the network. */
  add({ app, id, holder, isLeaving, countsFrom }: Hold, proxy: string | undefined): boolean {
    const now = this.checkForStall();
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

  /** The instance has a holder again. Returns whether its connection had been lost. */
  noteReturn(key: InstanceKey): boolean {
    const loss = this.byInstance.get(keyText(key));
    if (loss) this.end(loss.departure, 'returned');
    return loss !== undefined;
  }

  evaluate(): void {
    const now = this.checkForStall();
    for (const loss of this.byInstance.values()) {
      const { departure } = loss;
      const entry = this.registry.find(departure);
      const isHeldElsewhere = this.roster.reports.some(({ held }) => held.has(departure.since));
      if (!entry) {
        this.end(departure, undefined);
      } else if (isHeldElsewhere || this.registry.suspicions.wasAliveAfter(entry, departure.since)) {
        this.end(departure, 'returned');
      } else if (departure.state === 'lost' && now >= loss.graceEndsAt) {
        this.conclude(loss);
      }
    }
  }

  /** Dismisses all losses, and all later ones, as a node that stops closes the connections itself. */
  stop(): void {
    this.trustedFrom = Infinity;
    this.dismiss(() => true);
  }

  /** A proxy's restart looks like its clients' crash, so a loss counts only if another connection through it lasted. */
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

  /** Reads the lease clock. A stall dismisses all losses, as this node may have caused them, or missed a return. */
  private checkForStall(): number {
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
