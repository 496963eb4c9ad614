import { type InstanceKey, keyText } from '../registry/entry.js';
import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import type { Suspect } from './checkers.js';

/** Fewer failures than this say nothing of the node, however few it checks. */
const MIN_FAILURES_FOR_DOUBT = 3;
/** How many of the latest routine checks show whether failures are sweeping in. */
const RECENT_CHECKS = 64;
/** It bounds a report. More than this at once are left to their leases. */
const MAX_SUSPECTS = 1000;

interface Failing extends Suspect {
  failures: number;
  isSuspect: boolean;
}

/** What this node's checks have found, and how far it trusts that. */
export class Findings {
  private readonly passing = new Set<string>();
  private readonly failing = new Map<string, Failing>();
  /** Oldest first, and `true` for a failure. */
  private recent: boolean[] = [];
  private isTrusted = true;

  constructor(
    private readonly hlc: HybridLogicalClock,
    private readonly failuresToSuspect: number,
    private readonly checkAgain: (key: InstanceKey) => void,
  ) {}

  /** It fails most of its checks, which points at its own network. */
  get doubtsItself(): boolean {
    return isMost(this.failing.size, this.failing.size + this.passing.size);
  }

  get failingCount(): number {
    return this.failing.size;
  }

  isFailing(key: InstanceKey): boolean {
    return this.failing.size > 0 && this.failing.has(keyText(key));
  }

  /** Only a routine check is a fair sample, and only of an instance that is not known to fail. */
  pass(key: InstanceKey, isRoutine: boolean): void {
    const text = keyText(key);
    this.failing.delete(text);
    this.passing.add(text);
    if (isRoutine) this.sample(false);
  }

  /** Returns the failures in a row. */
  fail({ app, id }: InstanceKey, isRoutine: boolean): number {
    const text = keyText({ app, id });
    const failing = this.failing.get(text) ?? {
      app,
      id,
      since: this.hlc.next(),
      failures: 0,
      isSuspect: false,
    };
    this.passing.delete(text);
    if (isRoutine && !this.failing.has(text)) this.sample(true);
    this.failing.set(text, failing);
    return ++failing.failures;
  }

  forget(key: InstanceKey): void {
    this.passing.delete(keyText(key));
    this.failing.delete(keyText(key));
  }

  /** For a pass of an instance that another node has taken over, which is no news of this node's network. */
  forgetPass(key: InstanceKey): void {
    this.passing.delete(keyText(key));
  }

  clear(): void {
    this.passing.clear();
    this.failing.clear();
    this.recent = [];
  }

  /** While most of the latest checks fail it adds none: doubt would come only after half the fleet had been listed `DOWN`. */
  judge(): Suspect[] {
    const { doubtsItself } = this;
    const recent = this.recent.slice(-(this.passing.size + this.failing.size));
    const isTrusted = !doubtsItself && !isMost(recent.filter(Boolean).length, recent.length);
    if (isTrusted && !this.isTrusted) this.startOver();
    this.isTrusted = isTrusted;
    const suspects: Suspect[] = [];
    for (const failing of this.failing.values()) {
      const isConfirmed = failing.isSuspect || (isTrusted && failing.failures >= this.failuresToSuspect);
      failing.isSuspect = isConfirmed && !doubtsItself && suspects.length < MAX_SUSPECTS;
      if (failing.isSuspect) suspects.push({ app: failing.app, id: failing.id, since: failing.since });
    }
    return suspects;
  }

  /** What failed while the node's own network was in question must fail anew. */
  private startOver(): void {
    for (const failing of this.failing.values()) {
      if (failing.isSuspect) continue;
      failing.failures = 0;
      this.checkAgain(failing);
    }
  }

  private sample(hasFailed: boolean): void {
    if (this.recent.push(hasFailed) > RECENT_CHECKS) this.recent.shift();
  }
}

function isMost(failures: number, checks: number): boolean {
  return failures >= MIN_FAILURES_FOR_DOUBT && failures > checks / 2;
}
