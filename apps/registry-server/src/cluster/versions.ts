import { MalformedBodyError } from '@rookery/protocol';
import type { Entry } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';

/** An instance in a few bytes: its key, a number for its version, and how long its lease has gone unrenewed. */
export type Summary = readonly [app: string, id: string, version: number, silentMs: number];

/** The version is equal on two nodes if they have the same report and the same override. */
export function versionOf({ report, override }: Pick<Entry, 'report' | 'override'>): number {
  return fnv1a(override ? report.editedAt + override.at : report.editedAt);
}

export function fnv1a(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++)
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return hash >>> 0;
}

export function summaryOf(entry: Entry, { replication }: Registry): Summary {
  return [entry.record.app, entry.record.instanceId, versionOf(entry), replication.silentMsOf(entry)];
}

export function readSummary(value: unknown): Summary {
  const [app, id, version, silentMs]: unknown[] = Array.isArray(value) ? value : [];
  if (
    typeof app !== 'string' ||
    typeof id !== 'string' ||
    typeof version !== 'number' ||
    typeof silentMs !== 'number' ||
    !Number.isSafeInteger(silentMs) ||
    silentMs < 0
  ) {
    throw new MalformedBodyError('a summary must be an app, an id and two numbers');
  }
  return [app, id, version, silentMs];
}
