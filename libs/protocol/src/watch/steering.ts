// What a node tells a caller besides the instances: the traffic rules, and the ages that warm-up needs. The change
// stream carries both. A caller that polls fetches them from `STEERING_PATH`.
import { messageOf, quote } from '@rookery/support';
import { parseJson } from '../codec/decode.js';
import { Fields } from '../codec/fields.js';
import { readTrafficRule } from '../traffic/read-traffic-rule.js';
import type { TrafficRule } from '../traffic/traffic-rule.js';

export const STEERING_PATH = 'ext/v1/steering';

/** The latest write to one service's rule. */
export interface RuleVersion {
  readonly service: string;
  /** A later version sorts later as text. It is empty if the node knows of no write. */
  readonly version: string;
  /** This is absent if the rule has ended. */
  readonly rule?: TrafficRule | undefined;
}

/** With `all`, a service of which the node names no rule has none. With `some`, the node may have missed writes. */
export type RuleCoverage = 'all' | 'some';

/**
 * For how many milliseconds each instance has been `UP`, by its id. One that is absent is older than any warm-up. An age
 * is a duration, because that means the same on every clock.
 */
export type Ages = ReadonlyMap<string, number>;

export interface SteeringReply {
  readonly coverage: RuleCoverage;
  /** The rules of all services. */
  readonly rules: readonly RuleVersion[];
  /** The ages in each service that the request named. */
  readonly ages: ReadonlyMap<string, Ages>;
}

export function encodeSteering({ coverage, rules, ages }: SteeringReply): string {
  const services = [...ages].map(([service, own]) => ({ service, ages: Object.fromEntries(own) }));
  return JSON.stringify({ coverage, rules, services });
}

/** Throws a `MalformedBodyError`. */
export function decodeSteering(body: string): SteeringReply & { readonly skipped: readonly string[] } {
  const reply = Fields.of(parseJson(body), 'reply');
  const coverage = readCoverage(reply, 'coverage');
  if (!coverage) throw reply.wrong('coverage', 'present');
  const rules = reply.list('rules').map((written) => readRuleVersion(Fields.of(written, 'rule')));
  const services = reply.list('services').map((written) => Fields.of(written, 'service'));
  return {
    coverage,
    rules,
    ages: new Map(services.map((fields) => [fields.text('service') ?? '', readAges(fields) ?? new Map()])),
    skipped: rules.flatMap(({ skipped }) => skipped),
  };
}

export function readCoverage(fields: Fields, key: string): RuleCoverage | undefined {
  return fields.choice(key, ['all', 'some']);
}

/** A rule that this release cannot read steers nothing, and must not cost the caller its instances. */
export function readRuleVersion(fields: Fields): RuleVersion & { readonly skipped: readonly string[] } {
  const [service, version] = [fields.text('service') ?? '', fields.text('version') ?? ''];
  const [written] = fields.list('rule');
  try {
    const rule = written === undefined ? undefined : readTrafficRule(written, 'ignore');
    return { service, version, rule, skipped: [] };
  } catch (error) {
    return { service, version, skipped: [`the traffic rule of ${quote(service)}: ${messageOf(error)}`] };
  }
}

/** Gives `undefined` for a node that tells no ages. */
export function readAges(fields: Fields): Ages | undefined {
  if (!fields.holdsObject('ages')) return undefined;
  const ages = Object.entries(fields.metadata('ages')).map(([id, ms]) => [id, Number(ms)] as const);
  return new Map(ages.filter(([, ms]) => ms >= 0));
}
