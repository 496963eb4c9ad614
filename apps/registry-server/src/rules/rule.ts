// A rule is a small document that an operator wrote. Its JSON form is the same between nodes, in Redis and on disk.
import { Fields } from '@rookery/protocol';
import { readStamp } from '../registry/replica-codec.js';
import type { Stamp } from '../registry/stamps.js';

const LONGEST_RULE = 8192;
/** This cap is longer than any lifetime, and low enough that a duration can grow from it and stay a safe integer. */
const LONGEST_DURATION_MS = 2 ** 42;

/** One version of a rule, at one moment. */
export interface Rule {
  readonly key: string;
  readonly at: Stamp;
  /** The document. It is absent for a deletion, which is kept so that it wins over older versions. */
  readonly value?: object | undefined;
  /** The version lapses at this age. That is no write, so it cannot win over a later version. */
  readonly lifetimeMs?: number | undefined;
  /**
   * The time since this version was written. Nodes count it on their monotonic clocks and pass it on as a duration. The
   * stamp cannot tell it, as the hybrid clock jumps when it meets a node that is ahead.
   */
  readonly ageMs: number;
  /** How much of the age no running node has counted, so that a wall clock had to be believed. */
  readonly assumedMs: number;
}

/** Returns how much longer the rule is in force. For one that has ended, that is minus the time since it did. */
export function remainingMsOf({ value, lifetimeMs = Infinity, ageMs }: Rule): number {
  return (value ? lifetimeMs : 0) - ageMs;
}

export function isInForce(rule: Rule): boolean {
  return remainingMsOf(rule) > 0;
}

/** Returns the rule after it has lain in storage for `ms`, by a wall clock. That clock may even have gone back. */
export function afterStorage(rule: Rule, ms: number): Rule {
  return { ...rule, ageMs: rule.ageMs + Math.max(0, ms), assumedMs: rule.assumedMs + Math.abs(ms) };
}

/**
 * The later version wins. Two copies of one version may still differ in age, and then the one that owes less to wall
 * clocks wins. After that the older one does, since a copy loses time on its way and never gains any.
 */
export function wins(rule: Rule, over: Rule): boolean {
  if (rule.at !== over.at) return rule.at > over.at;
  if (!rule.value !== !over.value) return !over.value;
  return rule.assumedMs === over.assumedMs ? rule.ageMs > over.ageMs : rule.assumedMs < over.assumedMs;
}

export function isTooLong({ key, value = {} }: Pick<Rule, 'key' | 'value'>): boolean {
  return key.length + JSON.stringify(value).length > LONGEST_RULE;
}

/** Throws a `MalformedBodyError`. The document is left for its kind to read. */
export function readRule(written: unknown): Rule {
  const fields = Fields.of(written, 'rule');
  const [key, [value]] = [fields.text('key'), fields.list('value')];
  if (key === undefined) throw fields.wrong('key', 'present');
  if (value !== undefined && !fields.holdsObject('value')) throw fields.wrong('value', 'an object');
  const rule = {
    key,
    at: readStamp(fields, 'at'),
    value: value as object | undefined,
    lifetimeMs: readDuration(fields, 'lifetimeMs'),
    ageMs: readDuration(fields, 'ageMs') ?? 0,
    assumedMs: readDuration(fields, 'assumedMs') ?? 0,
  };
  if (isTooLong(rule)) throw fields.wrong('value', `${LONGEST_RULE} characters at most, with its key`);
  return rule;
}

function readDuration(fields: Fields, key: string): number | undefined {
  const ms = fields.long(key);
  return ms && Math.min(Math.max(0, ms), LONGEST_DURATION_MS);
}
