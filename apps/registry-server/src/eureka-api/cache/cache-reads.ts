import { Injectable } from '@nestjs/common';
import { labelled, Metrics } from '../../node/metrics.js';

/** Counts the listings that were ready (hit), and those that had to be built in part or whole (miss). */
@Injectable()
export class CacheReads {
  readonly counts = { hit: 0, miss: 0 };

  constructor(metrics: Metrics) {
    metrics.add(
      'counter',
      'rookery_cache_reads_total',
      'Listings that were ready (hit), or had to be built in part or whole (miss).',
      () => labelled('result', this.counts),
    );
  }
}
