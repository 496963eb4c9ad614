import { Injectable } from '@nestjs/common';
import { labelled, Metrics } from '../../node/metrics.js';

/** How many listings were ready, and how many had to be built in part or whole. */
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
