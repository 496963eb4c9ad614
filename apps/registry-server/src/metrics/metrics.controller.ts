import { Controller, Get } from '@nestjs/common';
import type { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { Metrics } from '../node/metrics.js';

@Controller()
export class MetricsController {
  constructor(private readonly declared: Metrics) {}

  @Get('metrics')
  @Route({ name: 'metrics', access: 'reader' })
  async scrape(): Promise<Reply> {
    // The first scrape loads the library, so that a start need not wait for it.
    const { expositionOf } = await import('./exposition.js');
    return expositionOf(this.declared);
  }

  @Get('actuator/prometheus')
  @Route({ name: 'actuatorMetrics', access: 'reader' })
  scrapeAsSpring(): Promise<Reply> {
    return this.scrape();
  }
}
