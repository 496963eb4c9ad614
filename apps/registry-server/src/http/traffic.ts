import { Injectable } from '@nestjs/common';
import type { RouteOptions } from './route.js';

/** In seconds. A heartbeat takes tens of microseconds, and a full listing that must be built can take one. */
export const DURATION_BUCKETS: readonly number[] = [0.0001, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10];

export class RouteTraffic {
  readonly byStatus: Map<number, number> = new Map();
  /** One for each bucket, and one for the rest. */
  readonly durations: number[] = Array.from({ length: DURATION_BUCKETS.length + 1 }, () => 0);
  seconds = 0;
}

/**
 * What the hot path counts, as plain numbers that are read when metrics are scraped. The metrics
 * library would hash a set of labels for each request. All keys are the server's own, so none can grow.
 */
@Injectable()
export class Traffic {
  readonly routes: Map<string, RouteTraffic> = new Map();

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
