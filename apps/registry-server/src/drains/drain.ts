// A group drain, and how overrides name it.
import { type Fields, type InstanceRecord, type Metadata, serviceNamesOf, zoneOf } from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { Override } from '../registry/entry.js';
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

/** A drain that is in force. */
export interface Drain {
  readonly key: string;
  /** When the drain began. No two stamps are equal, so this stamp is also the id by which overrides name the drain. */
  readonly since: Stamp;
  /** When the drain was last edited. */
  readonly at: Stamp;
  /** How long the drain had been in force by then. */
  readonly earlierMs: number;
  readonly group: Group;
  readonly reason?: string | undefined;
  /** The name of the credential that began or last changed the drain. */
  readonly by?: string | undefined;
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

/** Returns the key of the group's rule. Keys are stored and compared between nodes, so their form must not change. */
export function keyOfGroup({ service, zone, metadata = {}, asg }: Group): string {
  const pairs = Object.entries(metadata).sort(([left], [right]) => (left < right ? -1 : 1));
  return JSON.stringify([service, zone, asg, ...pairs]);
}

/** Returns the `by` of the drain's overrides. Every release preserves that field, on disk and between nodes. */
export function markOf(since: Stamp): string {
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

/** Reads a drain's field `group`. Throws a `MalformedBodyError`. */
export function readGroup(fields: Fields): Group {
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
  return group;
}
