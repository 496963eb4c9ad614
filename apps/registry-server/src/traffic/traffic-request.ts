// Reads what the routes of traffic are sent, and holds a write to its preconditions.
import type { IncomingHttpHeaders } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import {
  listsLanes,
  MAX_REPORTED_NAME_LENGTH,
  readTrafficRule,
  type TrafficRule,
  withoutLanes,
} from '@rookery/protocol';
import { copyOf, isPlainObject, quote } from '@rookery/support';
import { HttpError } from '../common/http-error.js';
import type { Call } from '../http/call.js';
import { isStamp } from '../registry/stamps.js';
import type { StoredTrafficRule } from './traffic-rules.js';
import type { TrafficView } from './traffic-views.js';

/** The fields that a GET adds to the rule. A PUT takes them back, so that an answer can be edited and sent. */
const VIEW_FIELDS: Readonly<Record<Exclude<keyof TrafficView, keyof TrafficRule>, true>> = {
  service: true,
  version: true,
  by: true,
  ageMs: true,
  groups: true,
  ignoredBy: true,
  isIgnoredByMore: true,
  ungrouped: true,
  isMeasured: true,
  seconds: true,
  intervalSeconds: true,
  isPartial: true,
  isTruncated: true,
};

/** The versions that the rule must have, and must not have. `*` stands for any. */
export interface Preconditions {
  readonly ifMatch: readonly string[] | undefined;
  readonly ifNoneMatch: readonly string[] | undefined;
}

export function serviceIn({ params }: Call): string {
  const service = params.name.toLowerCase();
  if (service.length > MAX_REPORTED_NAME_LENGTH)
    throw new HttpError(400, `A service's name can have ${MAX_REPORTED_NAME_LENGTH} characters at most`);
  return copyOf(service);
}

/** Returns the rule in a body, and the version that the body was edited from, if it says. */
export function ruleIn(body: unknown, service: string): { rule: TrafficRule; version?: string | undefined } {
  if (listsLanes(service))
    throw new HttpError(400, `That name only lists lanes. Give the rule to ${quote(withoutLanes(service))}`);
  if (!isPlainObject(body)) return { rule: readTrafficRule(body, 'refuse') };
  const { service: named = service, version } = body;
  if (typeof named !== 'string' || named.toLowerCase() !== service)
    throw new HttpError(400, 'The body names another service. To copy a rule, leave out service and version');
  if (version !== undefined && !(typeof version === 'string' && isStamp(version)))
    throw new HttpError(400, "version must be as a GET gave it. A group's version belongs in its metadata");
  const fields = Object.entries(body).filter(([key]) => !Object.hasOwn(VIEW_FIELDS, key));
  return { rule: readTrafficRule(Object.fromEntries(fields), 'refuse'), version };
}

/** A version in the body counts as `If-Match`, unless a header says otherwise. */
export function preconditionsIn(headers: IncomingHttpHeaders, version?: string): Preconditions {
  const [ifMatch, ifNoneMatch] = [versionsIn(headers['if-match']), versionsIn(headers['if-none-match'])];
  return { ifMatch: ifMatch ?? (version && !ifNoneMatch ? [version] : undefined), ifNoneMatch };
}

export function areMet(
  { ifMatch, ifNoneMatch }: Preconditions,
  current: StoredTrafficRule | undefined,
): boolean {
  const fits = (version: string): boolean => current !== undefined && [current.at, '*'].includes(version);
  return (ifMatch?.some(fits) ?? true) && !ifNoneMatch?.some(fits);
}

/** Whether a write would replace what another credential has set, with nothing to show that its sender knows. */
export function isBlind(
  { ifMatch, ifNoneMatch }: Preconditions,
  { rule, by }: Pick<StoredTrafficRule, 'rule' | 'by'>,
  current: StoredTrafficRule | undefined,
): boolean {
  return !ifMatch && !ifNoneMatch && !!current && current.by !== by && !isDeepStrictEqual(current.rule, rule);
}

/** A proxy that compresses an answer marks its tag as weak, and a shell easily loses the quotes, so both are let pass. */
function versionsIn(header: string | undefined): string[] | undefined {
  return header?.split(',').map((tag) => tag.trim().replace(/^(?:W\/)?"(.*)"$/, '$1'));
}
