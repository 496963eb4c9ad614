import { collectDefaultMetrics, type Metric, Registry as MetricRegistry } from 'prom-client';
import { Reply } from '../http/reply.js';
import type { Metrics } from '../node/metrics.js';

/** The library's monitors cannot be stopped, so a process has one set however many registries it starts. */
const ofProcess = new MetricRegistry();
collectDefaultMetrics({ register: ofProcess, eventLoopMonitoringPrecision: 100 });
// Prometheus's linter refuses gauges whose names end in `_total`. Each of these is also reported by type.
for (const kind of ['handles', 'requests', 'resources'])
  ofProcess.removeSingleMetric(`nodejs_active_${kind}_total`);

const EVENT_LOOP_STATISTICS = /^nodejs_eventloop_lag_\w+_seconds .*\n/gm;

/** Renders the declared metrics, and those of the process, in Prometheus's text format. */
export async function expositionOf({ families }: Metrics): Promise<Reply> {
  const registry = MetricRegistry.merge([ofProcess]);
  for (const { name, type, help, read } of families) {
    // The library needs no more of a metric than this, and does the formatting and escaping.
    registry.registerMetric({
      name,
      type,
      get: () => ({ name, type, help, values: read() }),
    } as unknown as Metric);
  }
  return new Reply(200, { type: registry.contentType, text: withoutUnsampled(await registry.metrics()) });
}

/** The first scrape finds the event loop's monitor empty, and the library would give a shortest delay of 292 years. */
function withoutUnsampled(text: string): string {
  const isEmpty = text.includes('\nnodejs_eventloop_lag_mean_seconds Nan\n');
  return isEmpty ? text.replace(EVENT_LOOP_STATISTICS, '') : text;
}
