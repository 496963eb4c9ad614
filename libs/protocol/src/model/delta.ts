import type { InstanceRecord, Listing } from './instance-record.js';
import { InstanceTable } from './instance-table.js';

export function tableOf(records: readonly InstanceRecord[]): InstanceTable<InstanceRecord> {
  const table = new InstanceTable<InstanceRecord>((record) => record);
  for (const record of records) table.put(record);
  return table;
}

/** Applies a delta if that brings the table to the delta's hash, and otherwise leaves the table as it was. */
export function tryDelta(table: InstanceTable<InstanceRecord>, { instances, hash }: Listing): boolean {
  const counts = table.copyCounts();
  for (const { app, instanceId, actionType, status } of instances) {
    counts.move(table.get(app, instanceId)?.status, actionType === 'DELETED' ? undefined : status);
  }
  if (counts.hash !== hash) return false;
  for (const record of instances) {
    if (record.actionType === 'DELETED') table.delete(record.app, record.instanceId);
    else table.put(record);
  }
  return true;
}
