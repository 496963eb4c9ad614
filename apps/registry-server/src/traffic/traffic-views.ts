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
}

/** One service's rule, and how its calls have gone in the seconds that were asked for. */
export interface TrafficView extends RuleView, Coverage {
  /** The split's groups in their order, and then the rest. */
  readonly groups: readonly GroupView[];
}
