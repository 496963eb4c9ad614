// A group drain, and its form between nodes and on disk.
import { Fields, type InstanceRecord, type Metadata, serviceNamesOf, zoneOf } from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { Override } from '../registry/entry.js';
import { readStamp } from '../registry/replica-codec.js';
import { isStamp, type Stamp, stampOf } from '../registry/stamps.js';

/** A group consists of the instances that match every field that is given. */
export interface Group {
  /** An app or a VIP, in lower case. */
  readonly service?: string | undefined;
  readonly zone?: string | undefined;
  readonly metadata?: Metadata | undefined;
  /** The `asgName` in an instance's record. */
  readonly asg?: string | undefined;
}

export interface Drain {
  /** When the drain began. No two stamps are equal, so this stamp is also the drain's id. */
  readonly since: Stamp;
  /** When the drain was last edited. */
  readonly at: Stamp;
  readonly group: Group;
  readonly reason?: string | undefined;
  /** The name of the credential that began or last changed the drain. */
  readonly by?: string | undefined;
  /** This time is on the hybrid clock, on which the nodes agree. */
  readonly expiresAtMs?: number | undefined;
  /** An ended drain never becomes active again. It is kept so that it wins over older copies. */
  readonly isEnded?: boolean | undefined;
}

const MARK = 'drain ';
/** The author of a removal that must not stop any drain from taking the instance out again. It names no real drain. */
export const NO_DRAIN: string = MARK + stampOf(0, 'none');

export function isInGroup(record: InstanceRecord, { service, zone, metadata = {}, asg }: Group): boolean {
  return (
    (asg === undefined || record.asgName === asg) &&
    (zone === undefined || zoneOf(record) === zone) &&
    Object.entries(metadata).every(([key, value]) => record.metadata[key] === value) &&
    (service === undefined || serviceNamesOf(record).has(service))
  );
}

/** Equal groups get equal descriptions, so the description also serves to compare groups. */
export function describeGroup({ service, zone, metadata = {}, asg }: Group): string {
  const named = Object.entries({ service, zone, asg }).flatMap(([part, value]) =>
    value === undefined ? [] : `${part} ${quote(value)}`,
  );
  const pairs = Object.entries(metadata).map(([key, value]) => `metadata ${quote(`${key}=${value}`)}`);
  return [...named, ...pairs.sort()].join(', ');
}

/** Returns the `by` of the drain's overrides. Every release preserves that field, on disk and between nodes. */
export function markOf({ since }: Drain): string {
  return MARK + since;
}

/** The `since` of the drain that an override's `by` names, if it names one. */
export function drainNamedBy(by: string | undefined): Stamp | undefined {
  const since = by?.startsWith(MARK) ? by.slice(MARK.length) : '';
  return isStamp(since) ? since : undefined;
}

/** Returns the `since` of the drain that set this override, unless the override is an operator's or a removal. */
export function drainBehind(override: Override | undefined): Stamp | undefined {
  return override?.value && drainNamedBy(override.by);
}

/** Returns the author of an override in the form that is shown to people. */
export function actorOf(by: string | undefined): string | undefined {
  return drainNamedBy(by) ? 'a drain' : by;
}

/** Throws a `MalformedBodyError`. */
export function readDrain(value: unknown): Drain {
  const fields = Fields.of(value, 'drain');
  const written = fields.object('group');
  const metadata = written?.metadata('metadata') ?? {};
  const group = {
    service: written?.text('service'),
    zone: written?.text('zone'),
    metadata: Object.keys(metadata).length > 0 ? metadata : undefined,
    asg: written?.text('asg'),
  };
  // An empty group would match every instance.
  if (describeGroup(group) === '') throw fields.wrong('group', 'a service, a zone, metadata or an asg');
  return {
    since: readStamp(fields, 'since'),
    at: readStamp(fields, 'at'),
    group,
    reason: fields.text('reason'),
    by: fields.text('by'),
    expiresAtMs: fields.long('expiresAtMs'),
    isEnded: fields.flag('isEnded'),
  };
}
