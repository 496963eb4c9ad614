import { MalformedBodyError } from '@rookery/protocol';
import type { Entry } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';

/** An instance in a few bytes: its key, a number for its version, and how long its lease has gone unrenewed. */
export type Summary = readonly [app: string, id: string, version: number, silentMs: number];

/** Equal on two nodes if they hold the same report and override. */
export function versionOf({ report, override }: Pick<Entry, 'report' | 'override'>): number {
  const stamps = override ? report.editedAt + override.at : report.editedAt;
  let hash = 0x811c9dc5;
  for (let index = 0; index < stamps.length; index++)
    hash = Math.imul(hash ^ stamps.charCodeAt(index), 0x01000193);
  return hash >>> 0;
}

export function summaryOf(entry: Entry, registry: Registry): Summary {
  return [
    entry.record.app,
    entry.record.instanceId,
    versionOf(entry),
    registry.replication.silentMsOf(entry),
  ];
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
