import { MalformedBodyError } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import type { Clock } from '../registry/clock.js';
import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import { nodeOf, type Stamp } from '../registry/stamps.js';
import { History } from './history.js';
import { isInForce, isTooLong, remainingMsOf, type Rule, wins } from './rule.js';

const MAX_RULES = 5000;
/** This many rules that were deleted or have lapsed are kept. The history answers for the others. */
const ENDED_KEPT = 200;

interface Held {
  readonly rule: Rule;
  /** When the rule had the age that it states, on the monotonic clock. */
  readonly since: number;
}

/** The rules of one kind, by key. Sets that have merged each other are equal. It does no I/O, and owns no timer. */
export class RuleSet {
  private readonly byKey = new Map<string, Held>();
  private readonly feed = new Subject<void>();
  private nextLapseAt = Infinity;

  readonly history: History = new History();
  /** Emits when a rule has been written, merged or forgotten, or has lapsed. */
  readonly changes: Observable<void> = this.feed.asObservable();
  /** This text is equal for equal sets, and does not change as the rules age. An unused set has none. */
  summary = '';

  constructor(
    private readonly hlc: HybridLogicalClock,
    private readonly clock: Clock,
  ) {}

  /** Whether a rule in force has a lifetime. */
  get isAging(): boolean {
    return this.nextLapseAt < Infinity;
  }

  /** Returns the key's latest version, which may have ended. */
  get(key: string): Rule | undefined {
    const held = this.byKey.get(key);
    return held && aged(held, this.clock.monotonicMs());
  }

  /** Whether this run of this node wrote the version. */
  isOwn(at: Stamp): boolean {
    return nodeOf(at) === this.hlc.node;
  }

  /** Returns every version, with those that have ended. */
  all(): Rule[] {
    const now = this.clock.monotonicMs();
    return [...this.byKey.values()].map((held) => aged(held, now));
  }

  /** Throws a `RangeError` if there is no room. A kind should have lower limits of its own, with better messages. */
  put(key: string, value: object, lifetimeMs?: number): void {
    if (isTooLong({ key, value })) throw new RangeError('The rule is too long');
    if (!this.hasRoomFor(key)) throw new RangeError(`There are ${MAX_RULES} rules of this kind already`);
    this.write({ key, value, lifetimeMs });
  }

  delete(key: string): void {
    this.write({ key });
  }

  /**
   * Merges another copy of the set. Copies may be lost, repeated and reordered. Give its `history` only if `rules` is
   * the whole of it. Throws a `MalformedBodyError` if a rule has no room, or a stamp that the clock cannot follow.
   */
  merge(rules: readonly Rule[], history: History = new History()): void {
    const written = history.write();
    for (const stamp of [...rules.map(({ at }) => at), ...written.seen.slice(-1)]) this.hlc.witness(stamp);
    const theirKeys = new Set(rules.map(({ key }) => key));
    for (const [key, { rule }] of this.byKey)
      if (!theirKeys.has(key) && history.hasOutlived(rule.at)) this.byKey.delete(key);

    let hasTakenAll = true;
    for (const rule of rules) {
      const ours = this.get(rule.key);
      if (ours ? !wins(rule, ours) : this.history.hasOutlived(rule.at)) continue;
      if (this.hasRoomFor(rule.key)) this.hold(rule);
      else hasTakenAll = false;
    }
    if (hasTakenAll) this.history.add(written);
    this.settle();
    if (!hasTakenAll) throw new MalformedBodyError(`there can be ${MAX_RULES} rules of a kind at most`);
  }

  /** Announces the rules that have lapsed. */
  tick(): void {
    if (this.clock.monotonicMs() >= this.nextLapseAt) this.settle();
  }

  private hasRoomFor(key: string): boolean {
    return this.byKey.size < MAX_RULES || this.byKey.has(key);
  }

  private write(content: Pick<Rule, 'key' | 'value' | 'lifetimeMs'>): void {
    const at = this.hlc.next();
    this.hold({ ...content, at, ageMs: 0, assumedMs: 0 });
    this.history.add({ seen: [at] });
    this.settle();
  }

  private hold(rule: Rule): void {
    this.byKey.set(rule.key, { rule, since: this.clock.monotonicMs() });
  }

  /** Forgets the rules that ended longest ago, and announces whatever has changed. */
  private settle(): void {
    const rules = this.all().sort((left, right) => remainingMsOf(right) - remainingMsOf(left) || 0);
    const inForce = rules.filter(isInForce);
    for (const { key, at } of rules.splice(inForce.length + ENDED_KEPT)) {
      this.byKey.delete(key);
      this.history.add({ forgottenUpTo: at });
    }
    this.nextLapseAt = this.clock.monotonicMs() + Math.min(...inForce.map(remainingMsOf));

    const { seen, forgottenUpTo } = this.history.write();
    const versions = rules.map((rule) => `${rule.at} ${rule.assumedMs} ${isInForce(rule)}`);
    const summary = [...versions.sort(), ...seen, forgottenUpTo].join();
    if (summary === this.summary) return;
    this.summary = summary;
    this.feed.next();
  }
}

function aged({ rule, since }: Held, now: number): Rule {
  return { ...rule, ageMs: rule.ageMs + Math.floor(now - since) };
}
