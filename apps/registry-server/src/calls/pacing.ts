import {
  type CallReport,
  LONGEST_REPORT_INTERVAL_SECONDS,
  SHORTEST_REPORT_INTERVAL_SECONDS,
} from '@rookery/protocol';

/** Those up to a minute divide it, so that each minute has the same number of an app's reports. */
const INTERVALS_SECONDS = [
  SHORTEST_REPORT_INTERVAL_SECONDS,
  10,
  20,
  30,
  60,
  120,
  LONGEST_REPORT_INTERVAL_SECONDS,
];
/** What a cluster takes in. Every node keeps all counts, so more nodes do not raise it. */
const ROWS_PER_SECOND = 20_000;
/** A request costs about as much as this many rows. */
const ROWS_PER_REQUEST = 40;
const AVERAGING_SECONDS = 10;
/** A shorter interval is taken up again only with this much room to spare, so that the interval does not swing. */
const RETURN_SHARE = 0.7;

/** Chooses the time between an app's reports, so that a large fleet reports less often, and loses no count by that. */
export class Pacing {
  /** The rows that this node would get if each of its apps reported once. It does not depend on their interval. */
  demand = 0;
  intervalSeconds: number = SHORTEST_REPORT_INTERVAL_SECONDS;

  note({ intervalSeconds, services }: CallReport): void {
    const rows = services.reduce((sum, { instances }) => sum + 1 + instances.length, ROWS_PER_REQUEST);
    this.demand += (rows * Math.min(intervalSeconds, LONGEST_REPORT_INTERVAL_SECONDS)) / AVERAGING_SECONDS;
  }

  /** Must be called once a second. */
  tick(demandElsewhere: number): void {
    const total = this.demand + demandElsewhere;
    const suffices = (seconds: number): boolean =>
      total <= ROWS_PER_SECOND * seconds * (seconds < this.intervalSeconds ? RETURN_SHARE : 1);
    this.intervalSeconds = INTERVALS_SECONDS.find(suffices) ?? LONGEST_REPORT_INTERVAL_SECONDS;
    this.demand *= 1 - 1 / AVERAGING_SECONDS;
  }
}
