import {
  type DownReason,
  downReasonOf,
  type InstanceRecord,
  type InstanceStatus,
  type Metadata,
  uriOf,
  zoneOf,
} from '@rookery/protocol';

/** An instance as the commands show it, and as `--json` gives it. */
export interface InstanceView {
  readonly service: string;
  readonly instanceId: string;
  readonly status: InstanceStatus;
  readonly downReason: DownReason | null;
  readonly override: InstanceStatus | null;
  readonly uri: string;
  readonly zone: string | null;
  readonly metadata: Metadata;
}

export function viewOf(record: InstanceRecord): InstanceView {
  return {
    service: record.app.toLowerCase(),
    instanceId: record.instanceId,
    status: record.status,
    downReason: downReasonOf(record) ?? null,
    override: record.overriddenStatus === 'UNKNOWN' ? null : record.overriddenStatus,
    uri: uriOf(record),
    zone: zoneOf(record) ?? null,
    metadata: record.metadata,
  };
}
