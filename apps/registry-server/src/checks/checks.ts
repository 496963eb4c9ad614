import { isDeepStrictEqual } from 'node:util';
import { Subject } from 'rxjs';
import type { Topic } from '../cluster/bulletins.js';
import { REPORT_INTERVAL_MS } from '../cluster/roster.js';
import type { Evidence } from '../outages/evidence.js';
import {
  type Change,
  DIRECT,
  isSuspicionChange,
  isRemoval,
  type Origin,
  REPLICATED,
} from '../registry/change.js';
import type { Clock } from '../registry/clock.js';
import { type Entry, type InstanceKey, keyOf, keyText, unmasked } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Suspicion } from '../registry/suspicions.js';
import { CheckQueues, type QueueName, QUICK_MS, type Slot } from './check-queues.js';
import { type CheckTarget, targetOf } from './check-target.js';
import { type CheckReport, Checkers, readCheckReport, type Suspect } from './checkers.js';
import type { ChecksSettings } from './checks.settings.js';
import { type Circumstances, Findings } from './findings.js';
import type { Interruption } from './interruption.js';
import type { Outcome } from './prober.js';
import { Schedule } from './schedule.js';

export const CHECKS_TICK_MS = 100;
/** The wait before a failed check is repeated, so that one brief fault is not counted as two failures. */
const CONFIRM_AFTER_MS = 1000;
/** The wait before the check that follows a closed connection. A dying process closes its port a moment later. */
const AFTER_CLOSE_MS = 50;
/** An instance's first failure brings this many other checks forward, so that a cut-off node finds out quickly. */
const CONTROL_CHECKS = 2;
/** A round has this many more healthy instances than failing ones, so a node judges its network on a fair sample. */
const SPARE_HEALTHY_SAMPLES = 16;

/**
 * Checks this node's share of the instances, and any instance that it has seen fail. It passes the suspects of all
 * nodes to the registry, which lists them as `DOWN`. It does no I/O and owns no timer: `tick` must be called every
 * `CHECKS_TICK_MS`.
 */
export class Checks {
  private readonly others: Checkers;
  private readonly findings: Findings;
  private readonly schedule: Schedule;
  private readonly queues: CheckQueues;
  /** The instances whose last check was slow or timed out, by `keyText`. */
  private readonly slowInstances = new Map<string, 'slow' | 'hanging'>();
  private readonly changes = new Subject<void>();
  private ownState: Omit<CheckReport, 'at'> = { takesShare: false, suspects: [] };
  private inForce: readonly Suspicion[] = [];
  private isActive = false;
  private longStalls = 0;
  private lastReading = 0;

  readonly topic: Topic = {
    name: 'checks',
    version: 1,
    changes: this.changes,
    repeatMs: REPORT_INTERVAL_MS,
    write: () => this.report(),
    read: (bulletin) => this.receive(readCheckReport(bulletin)),
  };
  readonly outcomes: Record<Outcome, number> = { passed: 0, failed: 0, forbidden: 0, inconclusive: 0 };

  constructor(
    private readonly registry: Registry,
    clock: Clock,
    private readonly settings: ChecksSettings,
    private readonly probe: (target: CheckTarget, interruption: Interruption) => Promise<Outcome>,
  ) {
    const { 'rookery.checks.failures': failures, 'rookery.checks.concurrency': concurrency } = settings;
    this.others = new Checkers(
      registry.hlc,
      (suspects) => {
        for (const suspect of suspects) this.schedule.add(suspect, 0);
      },
      (suspects) => {
        this.countStalls();
        for (const suspect of suspects)
          if (this.targetOf(registry.find(suspect))) this.findings.inherit(suspect, this.lastReading);
      },
    );
    this.findings = new Findings(registry.hlc, failures, (key) => this.schedule.add(key, 0));
    this.schedule = new Schedule(clock, settings['rookery.checks.interval-ms'], () => this.nextRound());
    this.queues = new CheckQueues(clock, concurrency, this.schedule, (key) => this.queueOf(key));
    registry.changes.subscribe((change) => this.noteChange(change));
    registry.renewals.subscribe(
      ({ entry }) => entry.unmaskedRecord && this.checkAgainIfFailing(keyOf(entry)),
    );
  }

  get doubtsItself(): boolean {
    return this.findings.doubtsItself;
  }

  /** The suspects of all nodes, and the failures that this node doubts. Where many fail, each node sees that itself. */
  get evidence(): Evidence[] {
    const doubted = this.findings.doubted.map(({ app, id, since }): Evidence => ({
      app,
      id,
      since,
      reason: 'check-failed',
      doubt: 'many-at-once',
    }));
    return [...this.inForce, ...doubted];
  }

  start(): void {
    this.isActive = true;
    this.publishSuspects();
  }

  /** The node's report now hands its suspects over to the other nodes. */
  stop(): void {
    this.isActive = false;
    this.publishSuspects();
  }

  /** The instance is checked here even if it is in another node's share, as only this node saw the connection close. */
  noteClosedConnection(key: InstanceKey): void {
    if (this.isActive) this.schedule.add(key, AFTER_CLOSE_MS);
  }

  report(): CheckReport {
    return { at: this.registry.hlc.next(), ...this.ownState };
  }

  receive(report: CheckReport): void {
    this.others.receive(report);
    this.publishSuspects();
  }

  tick(): void {
    this.others.prune();
    this.publishSuspects();
    if (!this.isActive) return;
    this.queues.interruptOverdue();
    this.schedule.advance();
    this.runWhatIsDue();
  }

  /** A round has this node's share, the instances it has seen fail, and enough of the others for a fair sample. */
  private nextRound(): InstanceKey[] {
    const { findings } = this;
    const isOwn = this.others.shareTest();
    const [round, rest]: [InstanceKey[], Entry[]] = [[], []];
    let wanted = findings.failingCount + SPARE_HEALTHY_SAMPLES;
    for (const entry of this.registry.instances.all()) {
      const key = keyOf(entry);
      if (findings.isFailing(key) || findings.isInherited(key)) round.push(key);
      else if (!isOwn(key)) rest.push(entry);
      else {
        round.push(key);
        if (wanted > 0 && this.targetOf(entry)) wanted -= 1;
      }
    }
    for (const entry of rest) {
      if (wanted > 0 && this.targetOf(entry)) {
        round.push(keyOf(entry));
        wanted -= 1;
      } else findings.forgetPass(keyOf(entry));
    }
    return round;
  }

  /** Earlier results are forgotten if the instance has left, has a new address, or no longer says that it is `UP`. */
  private noteChange(change: Change): void {
    const { entry, previous } = change;
    if (!previous || isSuspicionChange(change)) return;
    const isSame = !isRemoval(change) && isDeepStrictEqual(this.targetOf(entry), this.targetOf(previous));
    const key = keyOf(entry);
    if (isSame) return this.checkAgainIfFailing(key);
    this.findings.forget(key);
    this.slowInstances.delete(keyText(key));
  }

  private checkAgainIfFailing(key: InstanceKey): void {
    if (this.findings.isFailing(key)) this.schedule.add(key, 0);
  }

  /** An instance that only an override keeps out is checked too, so that it is not put back as `UP` if it fails. */
  private targetOf(entry: Entry | undefined): CheckTarget | undefined {
    if (!entry) return undefined;
    const isKeptOut = entry.override?.value !== undefined && entry.report.claimed === 'UP';
    return isInService(entry) || isKeptOut
      ? targetOf(unmasked(entry).record, this.settings['rookery.checks.method'])
      : undefined;
  }

  private queueOf(key: InstanceKey): QueueName {
    const speed = this.slowInstances.size > 0 ? this.slowInstances.get(keyText(key)) : undefined;
    return speed === 'hanging' && this.findings.isUnconfirmed(key) ? 'unanswered' : (speed ?? 'quick');
  }

  private runWhatIsDue(): void {
    for (let next; this.isActive && (next = this.queues.next());) {
      const [check, queue] = next;
      const entry = this.registry.find(check.key);
      const target = this.targetOf(entry);
      if (!entry || !target) continue;
      if (!this.queues.isUnderWay(check.key)) void this.run(this.queues.occupy(check, queue), entry, target);
      // The running check may have begun before the event that prompted this one, so this one is tried again later.
      else if (!check.isRoutine) this.schedule.add(check.key, CHECKS_TICK_MS);
    }
  }

  private async run(slot: Slot, entry: Entry, target: CheckTarget): Promise<void> {
    const { check, interruption } = slot;
    const { longStalls } = this.registry.leaseClock;
    const outcome = await this.probe(target, interruption);
    const tookMs = this.queues.release(slot);
    const wasInterrupted = interruption.isRequested && outcome === 'inconclusive';
    if (!wasInterrupted) this.outcomes[outcome] += 1;
    const now = this.registry.find(check.key);
    const isCurrent = now === entry || isDeepStrictEqual(this.targetOf(now), target);
    if (this.isActive && now && isCurrent && this.countStalls() === longStalls) {
      const circumstances = { isRoutine: check.isRoutine, isInService: isInService(now) };
      if (wasInterrupted) this.postpone(check.key, circumstances);
      else this.record(check.key, circumstances, outcome, tookMs);
    }
    this.runWhatIsDue();
  }

  /** Queues an interrupted check again. The instance may only have had a slow moment, so it is not yet marked slow. */
  private postpone(key: InstanceKey, circumstances: Circumstances): void {
    this.findings.noteUnanswered(key, circumstances);
    this.queues.add({ key, isRoutine: false }, 'unanswered');
  }

  private record(key: InstanceKey, circumstances: Circumstances, outcome: Outcome, tookMs: number): void {
    const hangs = outcome !== 'passed' && tookMs > this.settings['rookery.checks.timeout-ms'] / 2;
    if (hangs) this.slowInstances.set(keyText(key), 'hanging');
    else if (outcome === 'passed' && tookMs > QUICK_MS) this.slowInstances.set(keyText(key), 'slow');
    else if (this.slowInstances.size > 0) this.slowInstances.delete(keyText(key));

    if (outcome === 'passed') return this.findings.pass(key, circumstances.isRoutine);
    if (outcome !== 'failed') return this.findings.forget(key);
    if (!this.findings.isFailing(key)) this.schedule.bringForward(CONTROL_CHECKS);
    this.findings.fail(key, circumstances, hangs ? 'hanging' : 'outright');
    if (this.findings.isUnconfirmed(key))
      this.schedule.add(key, Math.min(CONFIRM_AFTER_MS, this.settings['rookery.checks.interval-ms']));
  }

  /** Returns the number of long stalls. A new stall clears the findings, as it may have made the checks time out. */
  private countStalls(): number {
    const { leaseClock } = this.registry;
    const now = leaseClock.now();
    if (leaseClock.longStalls !== this.longStalls) this.findings.clear(this.lastReading);
    this.lastReading = now;
    return (this.longStalls = leaseClock.longStalls);
  }

  /** Updates the registry's suspicions and this node's bulletin from the findings of all nodes. */
  private publishSuspects(): void {
    this.countStalls();
    const suspects = this.findings.judge();
    const suspicions = [
      ...suspicionsOf(suspects, DIRECT),
      ...suspicionsOf(this.others.suspects, REPLICATED),
    ].filter((suspicion) => this.registry.find(suspicion));
    if (!areSame(suspicions, this.inForce)) this.registry.suspicions.replaceAll('check-failed', suspicions);
    this.inForce = suspicions;

    const takesShare = this.isActive && !this.findings.doubtsItself;
    if (takesShare === this.ownState.takesShare && areSame(suspects, this.ownState.suspects)) return;
    this.ownState = { takesShare, suspects };
    this.changes.next();
  }
}

function isInService(entry: Entry): boolean {
  return unmasked(entry).record.status === 'UP';
}

function suspicionsOf(suspects: readonly Suspect[], origin: Origin): Suspicion[] {
  return suspects.map(({ app, id, since }) => ({ app, id, since, origin, reason: 'check-failed' }));
}

/** A node stamps each suspect's first failure, and no two stamps are equal, so the stamp identifies the suspect. */
function areSame(left: readonly Suspect[], right: readonly Suspect[]): boolean {
  return left.length === right.length && left.every(({ since }, index) => since === right[index]?.since);
}
