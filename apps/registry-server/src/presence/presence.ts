import { isDeepStrictEqual } from 'node:util';
import { type InstanceStatus, isRunning } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import { type Change, DIRECT, isRemoval, type Origin, REPLICATED } from '../registry/change.js';
import { keyOf } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Suspicion } from '../registry/suspicions.js';
import { Farewells } from './farewells.js';
import { type Hold, type HolderChannel, Holders } from './holders.js';
import { Losses } from './losses.js';
import { type Connection, NetworkPaths } from './network-paths.js';
import { OtherNodes } from './other-nodes.js';
import { type Departure, type HolderKey, type PresenceReport, REPORT_VERSION } from './presence-report.js';
import { Probation, type Reception } from './probation.js';

export interface PresencePolicy {
  readonly enabled: boolean;
  /** How long a holder whose connection was lost has to come back, at any node. */
  readonly graceMs: number;
}

/** Call it when the connection has closed: with `true` if the other end or the network closed it. */
export type Disconnect = (wasLost: boolean) => void;

type Statement = Pick<PresenceReport, 'departures' | 'held' | 'witnessed'>;

/**
 * Which processes hold which instances, by an open connection to any node. Nodes do not share their holders.
 * The one that loses an instance's last holder says so, and any that still has one answers. It does no I/O
 * and owns no timer: `tick` must be called every `TICK_MS`.
 */
export class Presence {
  private readonly holders = new Holders();
  private readonly paths = new NetworkPaths();
  private readonly probation = new Probation();
  private readonly others: OtherNodes;
  private readonly losses: Losses;
  private readonly farewells: Farewells;
  private readonly newsFeed = new Subject<void>();
  private statement: Statement = { departures: [], held: [], witnessed: [] };

  /** Fires when this node's report has changed. */
  readonly news: Observable<void> = this.newsFeed.asObservable();

  constructor(
    private readonly registry: Registry,
    readonly policy: PresencePolicy,
  ) {
    this.others = new OtherNodes(registry.hlc);
    this.losses = new Losses(registry, this.paths, this.others, policy.graceMs);
    this.farewells = new Farewells(registry.hlc);
    registry.changes.subscribe((change) => this.showToHolders(change));
  }

  get holderCount(): number {
    return this.holders.countPastProbation(this.registry.leaseClock.now());
  }

  get lossOutcomes(): Readonly<Losses['outcomes']> {
    return this.losses.outcomes;
  }

  /** Whether this node's reports go anywhere. */
  get hasAudience(): boolean {
    return this.newsFeed.observed;
  }

  get hasAnythingToReport(): boolean {
    const { departures, held, witnessed } = this.statement;
    return departures.length + held.length + witnessed.length > 0;
  }

  /** A change stream that holds nothing still shows that its proxy is up. */
  watch(proxy: string): Disconnect {
    const connection = this.open(proxy, false);
    return () => this.paths.close(connection);
  }

  hold(key: HolderKey, proxy: string | undefined, reception: Reception, channel: HolderChannel): Disconnect {
    const connection = this.open(proxy, true);
    const countsFrom =
      this.registry.leaseClock.now() + this.probation.durationMs(key.holder, proxy, reception);
    const hold = this.farewells.hasCancelled(key) ? undefined : this.holders.add(key, channel, countsFrom);
    if (this.losses.forget(key) || this.others.mention(key)) this.review();
    channel.show(this.registry.find(key)?.record);
    return (wasLost) => {
      this.paths.close(connection);
      if (hold && this.holders.remove(hold) && wasLost) this.lose(hold, proxy);
    };
  }

  /** The holder is about to withdraw. Once other nodes have had time to answer, `isHeldDespite` says whether it may. */
  leave(key: HolderKey): Departure {
    const departure = this.farewells.announce(key, 'leaving');
    this.takeNote(departure);
    this.review();
    return departure;
  }

  isHeldDespite(departure: Departure): boolean {
    return this.holders.stayingBesides(departure).length > 0 || this.others.hold(departure);
  }

  /** Ends the hold for good. Returns whether the instance goes with it, as no other process is known to hold it. */
  cancel(key: HolderKey): boolean {
    const departure = this.farewells.announce(key, 'cancelled');
    this.takeNote(departure);
    this.review();
    return this.holders.stayingBesides(key).length === 0;
  }

  /** Not once the holder has cancelled, nor if it is leaving and would take down an instance that another holds. */
  mayRegister(key: HolderKey, status: InstanceStatus): boolean {
    if (this.farewells.hasCancelled(key)) return false;
    const isLeaving = this.holders.find(key)?.isLeaving ?? false;
    return !isLeaving || isRunning(status) || this.holders.stayingBesides(key).length === 0;
  }

  report(): PresenceReport {
    return { version: REPORT_VERSION, at: this.registry.hlc.next(), ...this.statement };
  }

  receive(report: PresenceReport): void {
    for (const departure of this.others.hear(report)) this.takeNote(departure);
    this.review();
  }

  tick(): void {
    this.paths.prune(this.registry.leaseClock.now());
    this.others.prune();
    this.farewells.prune();
    this.review();
  }

  /** The node is about to close its connections. */
  stop(): void {
    this.losses.stop();
    this.review();
  }

  private open(proxy: string | undefined, isHolder: boolean): Connection {
    const connection = { proxy, isHolder, openedAt: this.registry.hlc.next() };
    this.paths.open(connection);
    return connection;
  }

  private lose(hold: Hold, proxy: string | undefined): void {
    this.probation.noteLoss(hold.holder);
    this.tellOfVacancy(hold);
    if (this.holders.of(hold).length > 0 || !this.registry.find(hold)) return;
    // Not at the next tick: by then the node that the holder has moved to may be unable to answer.
    if (this.losses.add(hold, proxy)) this.review();
  }

  /** A holder's request may have reached another node than its connection did. */
  private takeNote(departure: Departure): void {
    const hold = this.holders.find(departure);
    if (departure.state === 'lost') this.probation.noteLoss(departure.holder);
    if (departure.state === 'cancelled') {
      this.farewells.rememberCancel(departure);
      if (hold) this.holders.remove(hold);
    } else if (hold) {
      if (departure.state !== 'leaving') return;
      hold.isLeaving = true;
    }
    this.tellOfVacancy(departure);
  }

  private tellOfVacancy(key: HolderKey): void {
    for (const { channel } of this.holders.stayingBesides(key)) channel.vacated();
  }

  private showToHolders(change: Change): void {
    if (this.holders.size === 0) return;
    for (const { channel } of this.holders.of(keyOf(change.entry))) {
      // Its lease has run out, so the connection may be dead with nobody knowing. A live holder opens another.
      if (change.type === 'evicted') channel.close();
      else channel.show(isRemoval(change) ? undefined : change.entry.record);
    }
  }

  /** Brings the listings and this node's report up to what is known. */
  private review(): void {
    this.losses.judge();
    const [own, theirs] = [this.losses.departures, this.others.departures];
    const held = new Set(theirs.filter((departure) => this.isHeldHere(departure)));
    const unheld = theirs.filter((departure) => !held.has(departure));
    if (this.policy.enabled)
      this.registry.suspicions.replaceAll('connection-lost', [
        ...suspicionsOf(own, DIRECT),
        ...suspicionsOf(unheld, REPLICATED),
      ]);

    const statement = {
      departures: [...own, ...this.farewells.departures],
      held: [...held].map(({ since }) => since),
      witnessed: unheld
        .filter(
          ({ state, proxy, since }) => state === 'lost' && proxy && this.paths.hasOutlived(proxy, since),
        )
        .map(({ since }) => since),
    };
    if (isDeepStrictEqual(statement, this.statement)) return;
    this.statement = statement;
    this.newsFeed.next();
  }

  private isHeldHere(departure: Departure): boolean {
    if (departure.state === 'cancelled') return false;
    const holds =
      departure.state === 'leaving' ? this.holders.stayingBesides(departure) : this.holders.of(departure);
    return holds.length > 0;
  }
}

function suspicionsOf(departures: readonly Departure[], origin: Origin): Suspicion[] {
  return departures
    .filter(({ state }) => state === 'suspect')
    .map(({ app, id, since }) => ({ app, id, since, origin, reason: 'connection-lost' }));
}
