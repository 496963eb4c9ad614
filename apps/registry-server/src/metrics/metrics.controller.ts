import { Controller, Get, type OnModuleInit } from '@nestjs/common';
import { collectDefaultMetrics, type Metric, Registry as MetricRegistry } from 'prom-client';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { Metrics } from '../node/metrics.js';

let ofProcess: MetricRegistry | undefined;

/** Its monitors cannot be stopped, so a process has one set however many registries it starts. */
function processMetrics(): MetricRegistry {
  if (ofProcess) return ofProcess;
  ofProcess = new MetricRegistry();
  collectDefaultMetrics({ register: ofProcess, eventLoopMonitoringPrecision: 100 });
  // Gauges whose names end as a counter's do, which Prometheus's linter refuses. Each has a twin by type.
  for (const kind of ['handles', 'requests', 'resources'])
    ofProcess.removeSingleMetric(`nodejs_active_${kind}_total`);
  return ofProcess;
}

@Controller()
export class MetricsController implements OnModuleInit {
  private readonly metrics = MetricRegistry.merge([processMetrics()]);

  constructor(private readonly declared: Metrics) {}

  onModuleInit(): void {
    for (const { name, type, help, read } of this.declared.families) {
      // The library needs no more of a metric than this, and does the formatting and escaping.
      this.metrics.registerMetric({
        name,
        type,
        get: () => ({ name, type, help, values: read() }),
      } as unknown as Metric);
    }
  }

  @Get('metrics')
  @Route({ name: 'metrics', access: 'reader' })
  async scrape(): Promise<Reply> {
    return new Reply(200, { type: this.metrics.contentType, text: await this.metrics.metrics() });
  }

  @Get('actuator/prometheus')
  @Route({ name: 'actuatorMetrics', access: 'reader' })
  scrapeAsSpring(): Promise<Reply> {
    return this.scrape();
  }
}
