import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { type Fields, type InstanceStatus, isRunning } from '@rookery/protocol';
import { Subject } from 'rxjs';
import type { Topic } from '../cluster/bulletins.js';
import { REPORT_INTERVAL_MS, Roster } from '../cluster/roster.js';
import type { Evidence } from '../outages/evidence.js';
import { type Change, DIRECT, isRemoval, type Origin, REPLICATED } from '../registry/change.js';
import { type InstanceKey, keyOf, keyText } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import type { Suspicion } from '../registry/suspicions.js';
import { FailedConnects } from './failed-connects.js';
import { GracefulDepartures } from './graceful-departures.js';
import { type Hold, type HolderChannel, Holders } from './holders.js';
import { InconclusiveLosses } from './inconclusive-losses.js';
import { LostConnections } from './lost-connections.js';
import { NetworkPaths } from './network-paths.js';
import {
  type Departure,
  type HolderKey,
  type InconclusiveLoss,
  type PresenceReport,
  readPresenceReport,
  type ReceivedReport,
} from './presence-report.js';
import { PresenceSettings } from './presence.settings.js';
import { Probation, type Reception } from './probation.js';

/** Must be called when the connection has closed. `wasLost` says that the other end or the network closed it. */
export type Disconnect = (wasLost: boolean) => void;

/**
 * Tracks which processes hold which instances, by an open connection to any node. Nodes do not share their holders:
 * the node that loses an instance's last holder reports that, and a node that still has one answers. This class does
 * no I/O and owns no timer, so `tick` must be called every `TICK_MS`.
 */
@Injectable()
export class Presence {
  private readonly holders = new Holders();
  private readonly probation = new Probation();
  private readonly paths: NetworkPaths;
  private readonly roster: Roster<ReceivedReport>;
  private readonly inconclusive: InconclusiveLosses;
  private readonly losses: LostConnections;
  private readonly graceful: GracefulDepartures;
  private readonly failedConnects: FailedConnects;
  private readonly changes = new Subject<void>();
  private content: Omit<PresenceReport, 'at' | 'isStopping'> = {
    departures: [],
    inconclusive: [],
    held: [],
    witnessed: [],
  };
  private suspicions: readonly Suspicion[] = [];
  private readonly graceMs: number;

  readonly isEnabled: boolean;
  /** The topic is standalone because a leaving holder, and the grace period, wait for the other nodes' answers. */
  readonly topic: Topic = {
    name: 'presence',
    version: 1,
    changes: this.changes,
    repeatMs: REPORT_INTERVAL_MS,
    isStandalone: true,
    isEmpty: () => this.isReportEmpty,
    write: () => this.report(),
    read: (bulletin) => this.receive(bulletin),
  };

  constructor(
    private readonly registry: Registry,
    settings: PresenceSettings,
  ) {
    this.isEnabled = settings['rookery.presence.enabled'];
    this.paths = new NetworkPaths(registry.hlc);
    this.roster = new Roster(registry.hlc);
    this.graceMs = settings['rookery.presence.grace-ms'];
    this.inconclusive = new InconclusiveLosses(registry, this.roster);
    this.losses = new LostConnections(registry, this.paths, this.roster, this.inconclusive, this.graceMs);
    this.graceful = new GracefulDepartures(registry.hlc);
    this.failedConnects = new FailedConnects(registry, this.graceMs);
    registry.changes.subscribe((change) => this.showToHolders(change));
  }

  get isReportEmpty(): boolean {
    return Object.values(this.content).every(({ length }) => length === 0);
  }

  get holderCount(): number {
    return this.holders.countPastProbation(this.registry.leaseClock.now());
  }

  get lossOutcomes(): Readonly<LostConnections['outcomes']> {
    return this.losses.outcomes;
  }

  /** The lost connections of all nodes that have outlasted the grace period, whether or not they made a suspect. */
  get evidence(): Evidence[] {
    if (!this.isEnabled) return [];
    const doubted = this.inconclusivePastGrace.map((loss): Evidence => ({
      ...loss,
      reason: 'connection-lost',
    }));
    return [...this.suspicions, ...doubted];
  }

  /** Tracks a change stream that holds no instance, as it still shows that its proxy is up. */
  watch(proxy: string): Disconnect {
    return this.paths.open(proxy, { isHolder: false });
  }

  hold(key: HolderKey, proxy: string | undefined, reception: Reception, channel: HolderChannel): Disconnect {
    const closeConnection = this.paths.open(proxy, { isHolder: true });
    const countsFrom =
      this.registry.leaseClock.now() + this.probation.durationMs(key.holder, proxy, reception);
    const hold = this.graceful.hasCancelled(key) ? undefined : this.holders.add(key, channel, countsFrom);
    const isReported = this.roster.reports.some(({ instances }) => instances.has(keyText(key)));
    if (this.losses.noteReturn(key) || isReported) this.review();
    channel.show(this.registry.find(key)?.record);
    return (wasLost) => {
      closeConnection();
      if (hold && this.holders.remove(hold) && wasLost) this.lose(hold, proxy);
    };
  }

  /** The holder is about to cancel. Once other nodes have had time to answer, `isHeldDespite` says if another stays. */
  leave(key: HolderKey): Departure {
    return this.announce(key, 'leaving');
  }

  isHeldDespite(departure: Departure): boolean {
    return this.isHeldHere(departure) || this.roster.reports.some(({ held }) => held.has(departure.since));
  }

  /** Ends the hold for good. Returns whether the instance goes with it, as no other process is known to hold it. */
  cancel(key: HolderKey): boolean {
    this.announce(key, 'cancelled');
    return this.holders.stayingBesides(key).length === 0;
  }

  /** A holder may not register once it has cancelled, nor take an instance down as it leaves while another stays. */
  mayRegister(key: HolderKey, status: InstanceStatus): boolean {
    if (this.graceful.hasCancelled(key)) return false;
    const isLeaving = this.holders.find(key)?.isLeaving ?? false;
    return !isLeaving || isRunning(status) || this.holders.stayingBesides(key).length === 0;
  }

  /** A caller could not connect to the instance. That alone changes nothing: it can only confirm a lost connection. */
  noteUnreachable(key: InstanceKey, agoMs: number): void {
    if (this.isEnabled) this.failedConnects.note(key, agoMs);
  }

  /** The ids of these apps' instances whose lost connections are in doubt, and of which no caller has said anything. */
  unconfirmedIn(apps: ReadonlySet<string>): string[] {
    if (apps.size === 0 || !this.isEnabled) return [];
    return this.inconclusiveAnywhere
      .filter((loss) => apps.has(loss.app) && !this.failedConnects.isSince(loss))
      .map(({ id }) => id);
  }

  report(): PresenceReport {
    return { at: this.registry.hlc.next(), ...this.content, isStopping: this.losses.isStopping };
  }

  tick(): void {
    this.paths.prune(this.registry.leaseClock.now());
    this.roster.prune();
    this.graceful.prune();
    this.inconclusive.evaluate();
    this.confirmLosses();
    this.review();
  }

  /** The node is about to close its connections. Its report now hands its losses over to the other nodes. */
  stop(): void {
    this.losses.isStopping = true;
    this.tick();
    this.changes.next();
  }

  private get inconclusiveAnywhere(): InconclusiveLoss[] {
    const theirs = this.roster.reports.flatMap(({ inconclusive }) => inconclusive);
    return [...this.inconclusive.all, ...theirs].filter((loss) => !this.hasHolder(loss));
  }

  private get inconclusivePastGrace(): InconclusiveLoss[] {
    return this.inconclusiveAnywhere.filter(({ since }) => this.registry.hlc.ageMs(since) >= this.graceMs);
  }

  private receive(bulletin: Fields): void {
    const report = readPresenceReport(bulletin);
    const accepted = this.roster.accept(report);
    if (accepted) {
      const known = new Set(accepted.previous?.departures.map(({ since }) => since));
      for (const departure of report.departures)
        if (!known.has(departure.since)) this.applyDeparture(departure);
      if (report.isStopping && !accepted.previous?.isStopping) this.adoptLosses(report);
    }
    this.review();
  }

  /** Every node adopts them, so that they last for as long as any node does. */
  private adoptLosses({ departures, inconclusive }: ReceivedReport): void {
    for (const departure of departures) {
      const isLoss = departure.state === 'lost' || departure.state === 'suspect';
      if (isLoss && !this.hasHolder(departure)) this.losses.adopt(departure);
    }
    for (const loss of inconclusive) if (!this.hasHolder(loss)) this.inconclusive.add(loss);
  }

  /** The node that has the caller's word raises the suspicion, whichever node lost the connection. */
  private confirmLosses(): void {
    this.failedConnects.prune();
    if (this.failedConnects.isEmpty) return;
    for (const loss of this.inconclusivePastGrace)
      if (this.failedConnects.isSince(loss)) this.losses.confirm(loss);
  }

  private announce(key: HolderKey, state: 'leaving' | 'cancelled'): Departure {
    const departure = this.graceful.announce(key, state);
    this.applyDeparture(departure);
    this.review();
    return departure;
  }

  private lose(hold: Hold, proxy: string | undefined): void {
    this.probation.noteLoss(hold.holder);
    this.notifyRemainingHolders(hold);
    if (this.holders.of(hold).length > 0 || !this.registry.find(hold)) return;
    // The loss is reported at once, as by the next tick the node that the holder moved to may be unable to answer.
    if (this.losses.add(hold, proxy)) this.review();
  }

  /** Applies a departure from any node, as a holder's request may have reached another node than its connection did. */
  private applyDeparture(departure: Departure): void {
    const hold = this.holders.find(departure);
    if (departure.state === 'lost') this.probation.noteLoss(departure.holder);
    if (departure.state === 'cancelled') {
      this.graceful.rememberCancel(departure);
      if (hold) this.holders.remove(hold);
    } else if (hold) {
      if (departure.state !== 'leaving') return;
      hold.isLeaving = true;
    }
    this.notifyRemainingHolders(departure);
  }

  private notifyRemainingHolders(key: HolderKey): void {
    for (const { channel } of this.holders.stayingBesides(key)) channel.vacated();
  }

  private showToHolders(change: Change): void {
    if (this.holders.isEmpty) return;
    for (const { channel } of this.holders.of(keyOf(change.entry))) {
      // The lease has run out, so the connection may have died unnoticed. A live holder opens another.
      if (change.type === 'evicted') channel.close();
      else channel.show(isRemoval(change) ? undefined : change.entry.record);
    }
  }

  /** Updates the registry's suspects and this node's report from what is known now. */
  private review(): void {
    this.losses.evaluate();
    const own = this.losses.departures;
    const theirs = this.roster.reports.flatMap(({ departures }) => departures);
    const held = new Set(theirs.filter((departure) => this.isHeldHere(departure)));
    const unheld = theirs.filter((departure) => !held.has(departure));
    if (this.isEnabled) {
      this.suspicions = [...suspicionsOf(own, DIRECT), ...suspicionsOf(unheld, REPLICATED)];
      this.registry.suspicions.replaceAll('connection-lost', this.suspicions);
    }

    const heldDoubted = this.roster.reports.flatMap(({ inconclusive }) =>
      inconclusive.filter((loss) => this.hasHolder(loss)),
    );
    const content = {
      departures: [...own, ...this.graceful.departures],
      inconclusive: this.inconclusive.reported,
      held: [...held, ...heldDoubted].map(({ since }) => since),
      witnessed: unheld
        .filter(
          ({ state, proxy, since }) => state === 'lost' && proxy && this.paths.hasOutlived(proxy, since),
        )
        .map(({ since }) => since),
    };
    if (isDeepStrictEqual(content, this.content)) return;
    this.content = content;
    this.changes.next();
  }

  private hasHolder(key: InstanceKey): boolean {
    return this.holders.of(key).length > 0;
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
