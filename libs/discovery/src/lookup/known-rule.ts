import type { TrafficRule } from '@rookery/protocol';
import { quote } from '@rookery/support';
import { logger } from '../client-log.js';
import type { ToldRule } from '../providers/steering.js';

/** One service's traffic rule, from the first registry that has one. The backup's stands in until a registry can say. */
export class KnownRule<Source> {
  private readonly told = new Map<Source, ToldRule>();

  constructor(
    private readonly service: string,
    private readonly sources: readonly Source[],
    private fromBackup: TrafficRule | undefined,
  ) {}

  get current(): TrafficRule | undefined {
    const rules = this.sources.map((source) => this.told.get(source));
    return rules.filter(isRule).find((rule) => Object.keys(rule).length > 0) ?? this.fromBackup;
  }

  set(source: Source, rule: ToldRule): void {
    const hadRule = this.current !== undefined;
    this.told.set(source, rule);
    const hasNoRules = (one: Source): boolean => this.told.has(one) && this.told.get(one) === undefined;
    if (isRule(rule) || this.sources.every(hasNoRules)) this.fromBackup = undefined;
    if (hadRule && rule === undefined && !this.current)
      logger.warn(
        `Dropped the traffic rule of ${quote(this.service)}, as the registry no longer knows of rules`,
      );
  }
}

function isRule(told: ToldRule): told is TrafficRule {
  return typeof told === 'object';
}
