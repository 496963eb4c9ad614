import { Injectable } from '@nestjs/common';
import { CallCounts, restPercentOf, type TrafficRule } from '@rookery/protocol';
import { CallQueries } from '../calls/call-queries.js';
import { CallsSettings } from '../calls/calls.settings.js';
import { Registry } from '../registry/registry.js';
import { GroupHistory, placeOf } from './group-history.js';
import type { StoredTrafficRule } from './traffic-rules.js';
import type { GroupView, RuleView, TrafficView } from './traffic-views.js';

const DEFAULT_SECONDS = 60;

type Share = Pick<GroupView, 'metadata' | 'percent' | 'instances'>;

/** Sets what a rule intends beside what the registry and the callers' reports show. */
@Injectable()
export class TrafficReader {
  constructor(
    private readonly registry: Registry,
    private readonly history: GroupHistory,
    private readonly calls: CallQueries,
    private readonly settings: CallsSettings,
  ) {}

  /** The split's groups in their order, and then the rest. */
  sharesOf(service: string, rule: TrafficRule): Share[] {
    const places = this.registry.instances
      .ofService(service)
      .filter(({ record }) => record.status === 'UP')
      .map(({ record }) => placeOf(record.metadata, rule));
    return [...(rule.split ?? []), { metadata: null, percent: restPercentOf(rule) }].map(
      ({ metadata, percent }, at) => ({
        metadata,
        percent,
        instances: places.filter((place) => place === at).length,
      }),
    );
  }

  /** Without `seconds`, the counts are of the last minute, less the reports that may have calls from before the rule. */
  async read(
    service: string,
    stored: StoredTrafficRule,
    seconds: number | undefined,
    hasAskerGone: () => boolean,
  ): Promise<TrafficView> {
    const ageMs = Math.max(0, Math.round(this.registry.hlc.ageMs(stored.at)));
    const sinceRule = Math.max(0, Math.floor(ageMs / 1000) - this.calls.intervalSeconds);
    const groups = this.sharesOf(service, stored.rule).map((share) => ({ share, counts: new CallCounts() }));
    const ungrouped = new CallCounts();
    const place = this.history.placerFor(service, stored.rule);
    const coverage = await this.calls.scan(
      service,
      seconds ?? Math.min(DEFAULT_SECONDS, sinceRule),
      ([, instance, count, failed, latency], made) =>
        (groups[place(instance, made) ?? -1]?.counts ?? ungrouped).add({ count, failed, latency }),
      hasAskerGone,
    );
    const isMeasured = this.settings['rookery.calls.enabled'];
    return {
      ...ruleViewOf(service, stored),
      ageMs,
      groups: groups.map(({ share, counts }) => groupViewOf(share, counts)),
      ungrouped: ungrouped.count,
      isMeasured,
      ...coverage,
      seconds: isMeasured ? coverage.seconds : 0,
    };
  }
}

export function ruleViewOf(service: string, { rule, at, by }: StoredTrafficRule): RuleView {
  return { service, ...rule, version: at, by: by ?? null };
}

function groupViewOf(share: Share, counts: CallCounts): GroupView {
  const { count, failed, latency } = counts;
  return {
    ...share,
    count,
    failed,
    latency,
    p50Ms: counts.percentileMs(0.5),
    p99Ms: counts.percentileMs(0.99),
  };
}
