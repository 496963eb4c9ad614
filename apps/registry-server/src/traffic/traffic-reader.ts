import { Injectable } from '@nestjs/common';
import { CallCounts, restPercentOf, serviceNamesOf, type TrafficRule } from '@rookery/protocol';
import { CallQueries, type Period } from '../calls/call-queries.js';
import { CallsSettings } from '../calls/calls.settings.js';
import type { InstanceRow } from '../calls/rows.js';
import { ClientSightings } from '../clients/client-sightings.js';
import { Registry } from '../registry/registry.js';
import { timeOf } from '../registry/stamps.js';
import type { Share } from './closed-groups.js';
import { GroupHistory, placeOf } from './group-history.js';
import { ignoringCallers } from './ignoring-callers.js';
import { type StoredTrafficRule, TrafficRules } from './traffic-rules.js';
import type { GroupView, RuleView, TrafficView } from './traffic-views.js';

const DEFAULT_SECONDS = 60;
/** A caller that polls hears of a rule up to half a minute late, which is not held against it. */
const SETTLING_MS = 35_000;
const MAX_NAMED_CALLERS = 100;

/** Sets what a rule intends beside what the registry and the callers' reports show. */
@Injectable()
export class TrafficReader {
  constructor(
    private readonly registry: Registry,
    private readonly rules: TrafficRules,
    private readonly sightings: ClientSightings,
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
    seconds?: number,
    hasAskerGone?: () => boolean,
  ): Promise<TrafficView> {
    const ageMs = Math.max(0, Math.round(this.registry.hlc.ageMs(stored.at)));
    const sinceRule = Math.max(0, Math.floor(ageMs / 1000) - this.calls.intervalSeconds);
    const shares = this.sharesOf(service, stored.rule).map((share) => ({ share, counts: new CallCounts() }));
    const place = this.history.placerFor(service, stored.rule);
    const settledAtMs = timeOf(stored.at) / 1000 + SETTLING_MS;
    const callersOfClosed = new Set<string>();
    let ungrouped = 0;
    const take = ([caller, instance, count, failed, latency]: InstanceRow, made: Period): void => {
      const at = place(instance, made);
      if (at === undefined) {
        ungrouped += count;
        return;
      }
      shares[at]?.counts.add({ count, failed, latency });
      const group = stored.rule.split?.[at];
      // A group's lane reaches it even at 0%, and reports do not tell lanes apart.
      const isStray = count > 0 && group?.percent === 0 && !group.lane && made.fromMs >= settledAtMs;
      if (isStray && callersOfClosed.size <= MAX_NAMED_CALLERS) callersOfClosed.add(caller);
    };
    const coverage = await this.calls.scan(
      service,
      seconds ?? Math.min(DEFAULT_SECONDS, sinceRule),
      take,
      hasAskerGone,
    );

    const aliases = this.aliasesOf(service);
    const callersByAlias = aliases.size > 0 ? await this.calls.callersOf(aliases, DEFAULT_SECONDS) : [];
    const sightings = [...this.sightings.here, ...this.sightings.elsewhere];
    const ignoredBy = ignoringCallers({ service, aliases, callersByAlias, callersOfClosed, sightings });
    const isMeasured = this.settings['rookery.calls.enabled'];
    return {
      ...ruleViewOf(service, stored),
      ageMs,
      groups: shares.map(({ share, counts }) => groupViewOf(share, counts)),
      ungrouped,
      ignoredBy: ignoredBy.slice(0, MAX_NAMED_CALLERS),
      isMeasured,
      ...coverage,
      seconds: isMeasured ? coverage.seconds : 0,
      isIgnoredByMore: ignoredBy.length > MAX_NAMED_CALLERS || this.sightings.isFull,
    };
  }

  /** The other names of the service's instances, without those that have rules of their own. */
  private aliasesOf(service: string): Set<string> {
    const names = this.registry.instances
      .ofService(service)
      .flatMap(({ record }) => [...serviceNamesOf(record)]);
    return new Set(names.filter((name) => name !== service && !this.rules.all.has(name)));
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
