import { Injectable } from '@nestjs/common';
import { labelled, Metrics, type Sample } from '../node/metrics.js';
import type { RouteOptions } from './route.js';

/** The bounds are in seconds. A heartbeat takes tens of microseconds, and building a full listing can take a second. */
const DURATION_BUCKETS: readonly number[] = [0.0001, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10];

const DURATION = 'rookery_http_request_duration_seconds';

class RouteTraffic {
  readonly byStatus: Map<number, number> = new Map();
  /** One count for each bucket, and a last one for the requests that took longer. */
  readonly durations: number[] = Array.from({ length: DURATION_BUCKETS.length + 1 }, () => 0);
  seconds = 0;
}

/**
 * Counts requests in plain numbers, which a scrape reads. The metrics library would hash a set of labels for
 * each request. The keys are route names and statuses, so callers cannot make the maps grow.
 */
@Injectable()
export class Traffic {
  private readonly routes = new Map<string, RouteTraffic>();

  constructor(metrics: Metrics) {
    metrics.add('counter', 'rookery_http_requests_total', 'Requests answered.', () =>
      [...this.routes].flatMap(([route, { byStatus }]) =>
        labelled('status', Object.fromEntries(byStatus), { route }),
      ),
    );
    metrics.add('histogram', DURATION, 'The time from a request to the end of its answer.', () =>
      [...this.routes].flatMap(([route, traffic]) => histogramOf(route, traffic)),
    );
  }

  /** `startedAt` is from `performance.now()`. */
  count(route: RouteOptions | undefined, status: number, startedAt: number): void {
    const name = route?.name ?? 'none';
    let traffic = this.routes.get(name);
    if (!traffic) this.routes.set(name, (traffic = new RouteTraffic()));
    traffic.byStatus.set(status, (traffic.byStatus.get(status) ?? 0) + 1);
    if (route?.isStream) return;

    const seconds = (performance.now() - startedAt) / 1000;
    let bucket = 0;
    while (seconds > (DURATION_BUCKETS[bucket] ?? Infinity)) bucket += 1;
    traffic.durations[bucket] = (traffic.durations[bucket] ?? 0) + 1;
    traffic.seconds += seconds;
  }
}

function histogramOf(route: string, { durations, seconds }: RouteTraffic): Sample[] {
  let total = 0;
  const buckets = durations.map((count, index) => ({
    metricName: `${DURATION}_bucket`,
    labels: { route, le: DURATION_BUCKETS[index] ?? '+Inf' },
    value: (total += count),
  }));
  return [
    ...buckets,
    { metricName: `${DURATION}_sum`, labels: { route }, value: seconds },
    { metricName: `${DURATION}_count`, labels: { route }, value: total },
  ];
}
