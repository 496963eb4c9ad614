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
