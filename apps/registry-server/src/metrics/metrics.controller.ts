import { Controller, Get } from '@nestjs/common';
import type { Registry as MetricRegistry } from 'prom-client';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { Metrics } from '../node/metrics.js';

@Controller()
export class MetricsController {
  private exposition: MetricRegistry | undefined;

  constructor(private readonly declared: Metrics) {}

  @Get('metrics')
  @Route({ name: 'metrics', access: 'reader' })
  async scrape(): Promise<Reply> {
    // Loaded by the first scrape, so that a start need not wait for the library.
    const { expositionOf } = await import('./exposition.js');
    this.exposition ??= expositionOf(this.declared);
    return new Reply(200, { type: this.exposition.contentType, text: await this.exposition.metrics() });
  }

  @Get('actuator/prometheus')
  @Route({ name: 'actuatorMetrics', access: 'reader' })
  scrapeAsSpring(): Promise<Reply> {
    return this.scrape();
  }
}
