import type { OnApplicationShutdown } from '@nestjs/common';
import type { BatchObservableResult, Counter, Histogram, Meter, ObservableGauge } from '@opentelemetry/api';
import { type BalancerInspector, STANDINGS } from '../balancing/balancer-inspector.js';
import type { Caller } from '../calls/caller.js';
import type { Outcome } from '../calls/outcome.js';
import { ServiceNames } from '../calls/service-names.js';
import type { Discovery } from '../discovery.js';
import { type Api, SCOPE, SERVICE_PEER_NAME } from './api.js';

/** The buckets that the conventions advise for calls, and two finer ones, as calls within a network are quick. */
const BUCKETS_SECONDS = [
  0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10,
];
const MAX_UNREACHED_SERVICES = 100;
const OTHER_SERVICES = '_OTHER';

/** Metrics of calls. No attribute names an instance, so a deploy adds no series. */
export class CallMetrics implements OnApplicationShutdown {
  private readonly meter: Meter;
  private readonly duration: Histogram;
  private readonly attempts: Counter;
  private readonly retries: Counter;
  private readonly instances: ObservableGauge;
  private readonly answerAge: ObservableGauge;
  private readonly names = new ServiceNames(MAX_UNREACHED_SERVICES);

  constructor(
    api: Api,
    caller: Caller,
    private readonly balancer: BalancerInspector,
    private readonly discovery: Discovery,
  ) {
    const meter = (this.meter = api.metrics.getMeter(SCOPE));
    this.duration = meter.createHistogram('rookery.client.call.duration', {
      description: 'The time of a call by service name, with its retries.',
      unit: 's',
      advice: { explicitBucketBoundaries: BUCKETS_SECONDS },
    });
    this.attempts = meter.createCounter('rookery.client.attempts', {
      description: 'Attempts that have ended, each at one instance.',
      unit: '{attempt}',
    });
    this.retries = meter.createCounter('rookery.client.retries', {
      description: "Attempts beyond a call's first.",
      unit: '{attempt}',
    });
    this.instances = meter.createObservableGauge('rookery.client.instances', {
      description: 'The instances that are UP, of each service that the app has called.',
      unit: '{instance}',
    });
    this.answerAge = meter.createObservableGauge('rookery.client.registry.answer.age', {
      description: 'The time since the registry last answered.',
      unit: 's',
    });
    meter.addBatchObservableCallback(this.observe, [this.instances, this.answerAge]);
    caller.outcomes.subscribe((outcome) => this.record(outcome));
  }

  onApplicationShutdown(): void {
    this.meter.removeBatchObservableCallback(this.observe, [this.instances, this.answerAge]);
  }

  private record(outcome: Outcome): void {
    const calls = {
      [SERVICE_PEER_NAME]: this.names.of(outcome) ?? OTHER_SERVICES,
      'rookery.transport': outcome.transport,
    };
    const ended = { ...calls, 'rookery.outcome': outcome.ending };
    if (outcome.of === 'attempt') return this.attempts.add(1, ended);
    this.duration.record(outcome.durationMs / 1000, ended);
    // Adding 0 starts the series, so that the first retry shows as a rise.
    this.retries.add(Math.max(0, outcome.attempts - 1), calls);
  }

  private readonly observe = async (result: BatchObservableResult): Promise<void> => {
    const { lastFetchAgeMs, lastHeartbeatAgeMs } = this.discovery.state;
    const ageMs = Math.min(lastFetchAgeMs ?? Infinity, lastHeartbeatAgeMs ?? Infinity);
    if (ageMs < Infinity) result.observe(this.answerAge, ageMs / 1000);
    for (const service of this.names.reached) {
      const inspected = await this.balancer.inspect(service);
      // Each standing is given even at 0, as an SDK may go on exporting the last value of a series that has stopped.
      for (const standing of STANDINGS) {
        const { length } = inspected.filter((instance) => instance.standing === standing);
        result.observe(this.instances, length, {
          [SERVICE_PEER_NAME]: service,
          'rookery.standing': standing,
        });
      }
    }
  };
}
