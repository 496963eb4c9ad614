import type { Roster } from '../cluster/roster.js';
import type { Doubt } from '../outages/evidence.js';
import { type InstanceKey, keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import { hasReturned } from './has-returned.js';
import type { Hold } from './holders.js';
import type { InconclusiveLosses } from './inconclusive-losses.js';
import type { NetworkPaths } from './network-paths.js';
import type { Departure, InconclusiveLoss, ReceivedReport } from './presence-report.js';

/** This limit bounds the size of a report. Further losses are left to their leases. */
const MAX_LOSSES = 1000;
/** A departure must name a holder, which an inconclusive loss does not keep. No process can have this name. */
const UNKNOWN_HOLDER = '?';

interface Loss {
  departure: Departure;
  /** When the grace period ends, on the lease clock. */
  readonly graceEndsAt: number;
  /** When this node took the loss over from a stopping node, on the lease clock. Only that node counts its outcome. */
  readonly adoptedAt?: number;
}

/** Tracks the instances whose last connection to this node was lost, and decides which of them become suspects. */
export class LostConnections {
  private readonly byInstance = new Map<string, Loss>();
  private longStalls = 0;
  private lastReading = 0;
  /** Losses before this time, on the lease clock, are inconclusive. */
  private trustedFrom = 0;

  /** A node that stops draws no conclusion from further losses. Those that it has are for the others to adopt. */
  isStopping = false;

  /** Counts the losses by outcome. An `inconclusive` one may be the fault of this node, a proxy or the network. */
  readonly outcomes = { returned: 0, suspected: 0, inconclusive: 0 };

  constructor(
    private readonly registry: Registry,
    private readonly paths: NetworkPaths,
    private readonly roster: Roster<ReceivedReport>,
    private readonly inconclusive: InconclusiveLosses,
    private readonly graceMs: number,
  ) {}

  get departures(): Departure[] {
    return [...this.byInstance.values()].map(({ departure }) => departure);
  }

  /** Returns whether the loss may yet make a suspect. That of a leaving holder says nothing of the network. */
  add({ app, id, holder, isLeaving, countsFrom }: Hold, proxy: string | undefined): boolean {
    const now = this.checkForStall();
    const isOneOfMany = !isLeaving && this.paths.countLoss(proxy, now);
    if (isOneOfMany)
      this.dismiss(
        'many-at-once',
        ({ departure }) => departure.state === 'lost' && departure.proxy === proxy,
      );
    // A client hangs up on a stream that it does not receive, and a node that stops closes its connections itself.
    if (now < countsFrom || this.isStopping) {
      this.outcomes.inconclusive += 1;
      return false;
    }
    const departure: Departure = { app, id, holder, proxy, state: 'lost', since: this.registry.hlc.next() };
    const loss = { departure, graceEndsAt: now + this.graceMs };
    if (isOneOfMany || this.byInstance.size >= MAX_LOSSES) this.doubt(loss, 'many-at-once');
    else if (now < this.trustedFrom) this.doubt(loss, 'node-paused');
    else this.byInstance.set(keyText(departure), loss);
    return this.byInstance.has(keyText(departure));
  }

  /** Takes over a loss from a node that is stopping. It keeps its stamp, so the same signs of life refute it. */
  adopt(departure: Departure): void {
    const now = this.checkForStall();
    if (this.byInstance.has(keyText(departure))) return;
    const graceEndsAt = now + this.graceMs - this.registry.hlc.ageMs(departure.since);
    const loss = { departure, graceEndsAt, adoptedAt: now };
    if (this.byInstance.size >= MAX_LOSSES) this.doubt(loss, 'many-at-once');
    else this.byInstance.set(keyText(departure), loss);
  }

  /** A second witness has removed the doubt about a loss. It keeps its stamp, so the same signs of life refute it. */
  confirm({ app, id, since }: InconclusiveLoss): void {
    const now = this.checkForStall();
    const departure: Departure = { app, id, since, holder: UNKNOWN_HOLDER, state: 'suspect' };
    const mayAdd = now >= this.trustedFrom && this.byInstance.size < MAX_LOSSES;
    if (mayAdd && !this.byInstance.has(keyText(departure)))
      this.byInstance.set(keyText(departure), { departure, graceEndsAt: now });
  }

  /** The instance has a holder again. Returns whether its connection had been lost. */
  noteReturn(key: InstanceKey): boolean {
    const loss = this.byInstance.get(keyText(key));
    if (loss) this.end(loss, 'returned');
    this.inconclusive.noteReturn(key);
    return loss !== undefined;
  }

  evaluate(): void {
    const now = this.checkForStall();
    for (const loss of this.byInstance.values()) {
      const { departure } = loss;
      const entry = this.registry.find(departure);
      if (!entry) {
        this.end(loss, undefined);
      } else if (hasReturned(entry, departure.since, this.registry, this.roster)) {
        this.end(loss, 'returned');
      } else if (departure.state === 'lost' && now >= loss.graceEndsAt) {
        this.conclude(loss);
      }
    }
  }

  /** A proxy's restart looks like its clients' crash, so a loss counts only if another connection through it lasted. */
  private conclude(loss: Loss): void {
    const { departure } = loss;
    const { proxy, since } = departure;
    const isWitnessed = this.roster.reports.some(({ witnessed }) => witnessed.has(since));
    if (proxy === undefined || this.paths.hasOutlived(proxy, since) || isWitnessed) {
      loss.departure = { ...departure, state: 'suspect' };
      if (loss.adoptedAt === undefined) this.outcomes.suspected += 1;
    } else {
      this.doubt(loss, 'proxy-in-doubt');
    }
  }

  /** Reads the lease clock. A stall dismisses all losses, as this node may have caused them, or missed a return. */
  private checkForStall(): number {
    const { leaseClock } = this.registry;
    const now = leaseClock.now();
    if (leaseClock.longStalls !== this.longStalls) {
      this.longStalls = leaseClock.longStalls;
      this.trustedFrom = Math.max(this.trustedFrom, now + this.graceMs);
      // The lease clock stands still during a stall, and for a while after the node has joined Redis. A loss that was
      // handed over within that time was judged by a node that had not stalled.
      this.dismiss('node-paused', ({ adoptedAt }) => adoptedAt !== this.lastReading);
    }
    this.lastReading = now;
    return now;
  }

  private dismiss(doubt: Doubt, matches: (loss: Loss) => boolean): void {
    for (const loss of this.byInstance.values()) if (matches(loss)) this.doubt(loss, doubt);
  }

  private doubt(loss: Loss, doubt: Doubt): void {
    this.end(loss, 'inconclusive');
    this.inconclusive.add({ ...loss.departure, doubt });
  }

  private end({ departure, adoptedAt }: Loss, outcome: 'returned' | 'inconclusive' | undefined): void {
    this.byInstance.delete(keyText(departure));
    if (outcome && adoptedAt === undefined && departure.state === 'lost') this.outcomes[outcome] += 1;
  }
}
