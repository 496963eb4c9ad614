import {
  type DownReason,
  downReasonOf,
  type InstanceRecord,
  type InstanceStatus,
  listsWorkers,
  type Metadata,
  uriOf,
  zoneOf,
} from '@rookery/protocol';
import type { Trouble } from '../outages/outage-views.js';

/** An instance as the commands show it, and as `--json` gives it. */
export interface InstanceView {
  readonly service: string;
  readonly instanceId: string;
  readonly status: InstanceStatus;
  readonly downReason: DownReason | null;
  readonly override: InstanceStatus | null;
  /** A worker has none. */
  readonly uri: string | null;
  readonly zone: string | null;
  readonly metadata: Metadata;
  /** This is present only for an instance that is spared. */
  readonly trouble?: Trouble | undefined;
}

export function viewOf(record: InstanceRecord, trouble?: Trouble): InstanceView {
  return {
    service: record.app.toLowerCase(),
    instanceId: record.instanceId,
    status: record.status,
    downReason: downReasonOf(record) ?? null,
    override: record.overriddenStatus === 'UNKNOWN' ? null : record.overriddenStatus,
    uri: listsWorkers(record.app) ? null : uriOf(record),
    zone: zoneOf(record) ?? null,
    metadata: record.metadata,
    trouble,
  };
}

/** The status stays one word, so that the columns after it do not move for a script that splits the line. */
export function statusOf({ status, trouble }: InstanceView): string {
  return trouble ? `${status}(spared)` : status;
}

export function reasonOf({ downReason, trouble }: InstanceView): string | null {
  return trouble ? `${trouble.reason} (${trouble.sparedBecause})` : downReason;
}
