import { collectDefaultMetrics, type Metric, Registry as MetricRegistry } from 'prom-client';
import type { Metrics } from '../node/metrics.js';

/** Its monitors cannot be stopped, so a process has one set however many registries it starts. */
const ofProcess = new MetricRegistry();
collectDefaultMetrics({ register: ofProcess, eventLoopMonitoringPrecision: 100 });
// Gauges whose names end as a counter's do, which Prometheus's linter refuses. Each has a twin by type.
for (const kind of ['handles', 'requests', 'resources'])
  ofProcess.removeSingleMetric(`nodejs_active_${kind}_total`);

/** The declared metrics and those of the process, in the library that writes them for Prometheus. */
export function expositionOf({ families }: Metrics): MetricRegistry {
  const registry = MetricRegistry.merge([ofProcess]);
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
