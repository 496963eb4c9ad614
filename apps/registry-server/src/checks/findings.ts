import { type InstanceKey, keyText } from '../registry/entry.js';
import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import type { Suspect } from './checkers.js';

/** Fewer failures than this say nothing of the node, however few it checks. */
const MIN_FAILURES_FOR_DOUBT = 3;
/** This many of the latest routine checks show whether a wave of failures has begun. */
const RECENT_CHECKS = 64;
/** This limit, for each kind of suspect, bounds the size of a report. Further suspects are left to their leases. */
const MAX_SUSPECTS = 1000;

/** A check times out, or fails outright. The kinds are judged apart, so that hanging instances cannot hide a crash. */
const FAILURE_KINDS = ['hanging', 'outright'] as const;
type FailureKind = (typeof FAILURE_KINDS)[number];
type Sample = FailureKind | 'pass';

interface Failing extends Suspect {
  failures: number;
  kind: FailureKind;
  /** An instance that is out of service may have been shut down on purpose, so it says nothing of the network. */
  isInService: boolean;
  /** It has failed often enough to be a suspect, whether or not this node trusts that. */
  isPersistent: boolean;
  isSuspect: boolean;
}

/** What a check that did not pass counts for. */
export interface Circumstances {
  readonly isRoutine: boolean;
  readonly isInService: boolean;
}

/** What this node's checks have found, and how far the node trusts those results. */
export class Findings {
  private readonly passing = new Set<string>();
  private readonly failing = new Map<string, Failing>();
  /** The instances whose latest check was interrupted, and which are therefore neither passing nor failing. */
  private readonly unanswered = new Set<string>();
  /** The suspects of nodes that have stopped. Each stands until it passes a check here. */
  private readonly inherited = new Map<string, { readonly suspect: Suspect; readonly at: number }>();
  /** The results of the latest routine checks, the oldest first. */
  private recent: Sample[] = [];
  private isTrusted: Record<FailureKind, boolean> = { hanging: true, outright: true };

  constructor(
    private readonly hlc: HybridLogicalClock,
    private readonly failuresToSuspect: number,
    private readonly checkAgain: (key: InstanceKey) => void,
  ) {}

  /** Whether most of this node's checks fail, which points at its own network. */
  get doubtsItself(): boolean {
    return isMost(this.failingCount, this.checkedCount);
  }

  /** Counts only the instances that are in service. */
  get failingCount(): number {
    let count = 0;
    for (const { isInService } of this.failing.values()) if (isInService) count += 1;
    return count;
  }

  /** The instances that keep failing, and are no suspects only because so many fail. */
  get doubted(): Suspect[] {
    return [...this.failing.values()].filter(({ isPersistent, isSuspect }) => isPersistent && !isSuspect);
  }

  private get checkedCount(): number {
    return this.passing.size + this.failingCount + this.unanswered.size;
  }

  /** Whether the instance has failed a check, but not yet often enough to be a suspect. */
  isUnconfirmed(key: InstanceKey): boolean {
    return (this.failing.get(keyText(key))?.failures ?? Infinity) < this.failuresToSuspect;
  }

  isFailing(key: InstanceKey): boolean {
    return this.failing.size > 0 && this.failing.has(keyText(key));
  }

  isInherited(key: InstanceKey): boolean {
    return this.inherited.size > 0 && this.inherited.has(keyText(key));
  }

  /** `now` is on the lease clock. */
  inherit(suspect: Suspect, now: number): void {
    if (this.inherited.size < MAX_SUSPECTS) this.inherited.set(keyText(suspect), { suspect, at: now });
  }

  /** Only a routine check is a fair sample, and only of an instance that is not known to fail. */
  pass(key: InstanceKey, isRoutine: boolean): void {
    const text = keyText(key);
    this.failing.delete(text);
    this.inherited.delete(text);
    this.unanswered.delete(text);
    this.passing.add(text);
    if (isRoutine) this.sample('pass');
  }

  fail({ app, id }: InstanceKey, { isRoutine, isInService }: Circumstances, kind: FailureKind): void {
    const text = keyText({ app, id });
    const failing = this.failing.get(text) ?? {
      app,
      id,
      since: this.hlc.next(),
      failures: 0,
      kind,
      isInService,
      isPersistent: false,
      isSuspect: false,
    };
    this.passing.delete(text);
    const wasUnanswered = this.unanswered.delete(text);
    if (isRoutine && isInService && !wasUnanswered && !this.failing.has(text)) this.sample(kind);
    this.failing.set(text, failing);
    failing.failures += 1;
    failing.kind = kind;
    failing.isInService = isInService;
    failing.isPersistent ||= failing.failures >= this.failuresToSuspect;
  }

  /** An interrupted check counts against this node's network, not the instance, or passes would always be ahead. */
  noteUnanswered(key: InstanceKey, { isRoutine, isInService }: Circumstances): void {
    const text = keyText(key);
    if (!isInService || this.failing.has(text) || this.unanswered.has(text)) return;
    this.passing.delete(text);
    this.unanswered.add(text);
    if (isRoutine) this.sample('hanging');
  }

  forget(key: InstanceKey): void {
    this.passing.delete(keyText(key));
    this.failing.delete(keyText(key));
    this.inherited.delete(keyText(key));
    this.unanswered.delete(keyText(key));
  }

  /** Another node has taken the instance over, so its last pass says nothing of this node's network from here on. */
  forgetPass(key: InstanceKey): void {
    this.passing.delete(keyText(key));
  }

  /**
   * Forgets all that came before a stall. The lease clock stood at `stalledAt` throughout the stall, as it does for a
   * while after the node has joined Redis, and a suspect that was handed over within that time is kept.
   */
  clear(stalledAt: number): void {
    this.passing.clear();
    this.failing.clear();
    for (const [text, { at }] of this.inherited) if (at !== stalledAt) this.inherited.delete(text);
    this.unanswered.clear();
    this.recent = [];
  }

  /** Returns the suspects. A wave of failures adds none, or half the fleet would be `DOWN` before any doubt. */
  judge(): Suspect[] {
    const { doubtsItself } = this;
    const isTrusted = this.trust();
    for (const kind of FAILURE_KINDS) if (isTrusted[kind] && !this.isTrusted[kind]) this.recheck(kind);
    this.isTrusted = isTrusted;
    const suspects: Suspect[] = [];
    const room = { hanging: MAX_SUSPECTS, outright: MAX_SUSPECTS, outOfService: MAX_SUSPECTS };
    for (const failing of this.failing.values()) {
      const isConfirmed =
        failing.isSuspect || (isTrusted[failing.kind] && failing.failures >= this.failuresToSuspect);
      failing.isSuspect =
        isConfirmed && !doubtsItself && room[failing.isInService ? failing.kind : 'outOfService']-- > 0;
      if (failing.isSuspect) suspects.push({ app: failing.app, id: failing.id, since: failing.since });
    }
    for (const [text, { suspect }] of this.inherited)
      if (!doubtsItself && !this.failing.get(text)?.isSuspect) suspects.push(suspect);
    return suspects;
  }

  /** Whether a failure of each kind is likelier the instance's fault than that of this node's network. */
  private trust(): Record<FailureKind, boolean> {
    const recent = { pass: 0, hanging: 0, outright: 0 };
    for (const sample of this.recent.slice(-this.checkedCount)) recent[sample] += 1;
    const failures = recent.hanging + recent.outright;
    const isWave = isMost(failures, failures + recent.pass);
    return {
      hanging: !isWave && !isMost(this.failingCount + this.unanswered.size, this.checkedCount),
      outright: !this.doubtsItself && !isMost(recent.outright, recent.outright + recent.pass),
    };
  }

  /** Failures from a time when this node's own network was in doubt do not count, so those checks are made again. */
  private recheck(kind: FailureKind): void {
    for (const failing of this.failing.values()) {
      if (failing.isSuspect || failing.kind !== kind) continue;
      failing.failures = 0;
      this.checkAgain(failing);
    }
  }

  private sample(sample: Sample): void {
    if (this.recent.push(sample) > RECENT_CHECKS) this.recent.shift();
  }
}

function isMost(failures: number, checks: number): boolean {
  return failures >= MIN_FAILURES_FOR_DOUBT && failures > checks / 2;
}
