// What the routes of traffic answer. The command line and the dashboard are compiled against these types.
import type { Counts, Metadata, TrafficRule } from '@rookery/protocol';
import type { Coverage } from '../calls/call-views.js';

export interface RuleView extends TrafficRule {
  readonly service: string;
  /** Sent as `If-Match`, in quotes, it makes a write fail with 412 if the rule has changed since. */
  readonly version: string;
  readonly by: string | null;
}

/** A group of the split, or the rest, with the attempts that callers have reported at its instances. */
export interface GroupView extends Counts {
  /** This is `null` for the rest. */
  readonly metadata: Metadata | null;
  readonly percent: number;
  /** How many of its instances are `UP`. */
  readonly instances: number;
  /** The median and the 99th percentile of `latency`. They are `null` if nothing was timed. */
  readonly p50Ms: number | null;
  readonly p99Ms: number | null;
}

/** A caller that does not obey the rule. */
export interface IgnoringCaller {
  /** The caller's app, or else what is known of it, such as its client and its credential. */
  readonly name: string;
  readonly app: string | null;
  readonly evidence: 'reports' | 'otherName' | 'watch' | 'fetch' | 'dns' | 'renew';
  /** The caller is known to use the service. Otherwise the registry cannot tell whether it does. */
  readonly isKnown: boolean;
  /** The evidence in words, which follow the name. */
  readonly reason: string;
}

/** One service's rule, and how its calls have gone in the seconds that were asked for. */
export interface TrafficView extends RuleView, Coverage {
  /** The split's groups in their order, and then the rest. */
  readonly groups: readonly GroupView[];
  /** The time in which the counted reports arrived: what was asked for, or less if the registry has no older ones. */
  readonly seconds: number;
  /** This is false if the registry takes no reports of calls, so that all counts are 0. */
  readonly isMeasured: boolean;
  /** The attempts that count for no group: those at a lane's copy, or at an instance whose group is not known. */
  readonly ungrouped: number;
  /** The time since the rule was last changed. */
  readonly ageMs: number;
  /** By what the nodes have seen in the last five minutes. */
  readonly ignoredBy: readonly IgnoringCaller[];
  /** There were more such callers than the registry keeps, or than an answer names. */
  readonly isIgnoredByMore: boolean;
}

/** The answer to a write that was carried out. `null` stands for no rule. */
export interface RuleChange {
  readonly before: RuleView | null;
  readonly after: RuleView | null;
}

/** The answer to a write that was refused with 412 or 428, as its sender may not have seen the rule. */
export interface RuleConflict {
  readonly message: string;
  readonly current: RuleView | null;
}

/** A change of a rule, with the rule in words. */
export interface RuleEvent {
  readonly service: string;
  readonly before: string;
  readonly after: string;
  /** Who set the rule. Who ended one is in the audit log only. */
  readonly actor: string | undefined;
  /** The write was made at a node that had not yet heard of the rule that it replaced. */
  readonly overwrote: boolean;
}
