import { Controller, Get } from '@nestjs/common';
import { collectDefaultMetrics, type Metric, Registry as MetricRegistry } from 'prom-client';
import { CacheReads } from '../eureka-api/cache/cache-reads.js';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { Traffic } from '../http/traffic.js';
import { StatusReader } from '../monitoring/status-reader.js';
import type { ChangeType, Origin } from '../registry/change.js';
import { Registry } from '../registry/registry.js';
import { FAMILIES, type Readings } from './metric-families.js';

const OPERATIONS = [
  'registered',
  'renewed',
  'cancelled',
  'evicted',
  'overridden',
  'overrideRemoved',
  'metadataUpdated',
] as const;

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
export class MetricsController {
  private readonly metrics = MetricRegistry.merge([processMetrics()]);

  constructor(registry: Registry, status: StatusReader, traffic: Traffic, cacheReads: CacheReads) {
    const operations = Object.fromEntries(
      OPERATIONS.map((operation) => [operation, { direct: 0, replicated: 0 }]),
    );
    const count = (operation: ChangeType | 'renewed', { replicated }: Origin): void => {
      const counts = operations[operation];
      if (counts) counts[replicated ? 'replicated' : 'direct'] += 1;
    };
    registry.changes.subscribe(({ type, origin }) => count(type, origin));
    registry.renewals.subscribe(({ origin }) => count('renewed', origin));

    const readings = (): Readings => ({ status: status.read(), traffic, cacheReads, operations });
    for (const { name, type, help, read } of FAMILIES) {
      // The library needs no more of a metric than this, and does the formatting and escaping.
      this.metrics.registerMetric({
        name,
        type,
        get: () => ({ name, type, help, values: read(readings()) }),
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
