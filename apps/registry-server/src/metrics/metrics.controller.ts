import { Controller, Get } from '@nestjs/common';
import type * as PromClient from 'prom-client';
import type { Metric, Registry as MetricRegistry } from 'prom-client';
import { onFirstUse } from '../common/on-first-use.js';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { Metrics } from '../node/metrics.js';

const promClient = onFirstUse<typeof PromClient>('prom-client');
let ofProcess: MetricRegistry | undefined;

/** Its monitors cannot be stopped, so a process has one set however many registries it starts. */
function processMetrics(): MetricRegistry {
  if (ofProcess) return ofProcess;
  const { collectDefaultMetrics, Registry } = promClient();
  ofProcess = new Registry();
  collectDefaultMetrics({ register: ofProcess, eventLoopMonitoringPrecision: 100 });
  // Gauges whose names end as a counter's do, which Prometheus's linter refuses. Each has a twin by type.
  for (const kind of ['handles', 'requests', 'resources'])
    ofProcess.removeSingleMetric(`nodejs_active_${kind}_total`);
  return ofProcess;
}

function registryOf({ families }: Metrics): MetricRegistry {
  const registry = promClient().Registry.merge([processMetrics()]);
  for (const { name, type, help, read } of families) {
    // The library needs no more of a metric than this, and does the formatting and escaping.
    registry.registerMetric({
      name,
      type,
      get: () => ({ name, type, help, values: read() }),
    } as unknown as Metric);
  }
  return registry;
}

@Controller()
export class MetricsController {
  /** Made by the first scrape, from which the process's own counters count. */
  private registry: MetricRegistry | undefined;

  constructor(private readonly declared: Metrics) {}

  @Get('metrics')
  @Route({ name: 'metrics', access: 'reader' })
  async scrape(): Promise<Reply> {
    this.registry ??= registryOf(this.declared);
    return new Reply(200, { type: this.registry.contentType, text: await this.registry.metrics() });
  }

  @Get('actuator/prometheus')
  @Route({ name: 'actuatorMetrics', access: 'reader' })
  scrapeAsSpring(): Promise<Reply> {
    return this.scrape();
  }
}
