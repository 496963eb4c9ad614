// Eureka's replication messages. Eureka reads them strictly, so they must have no key that it does not know.
import {
  ENCODERS,
  Fields,
  INSTANCE_STATUSES,
  type InstanceRecord,
  type InstanceStatus,
  parseJson,
  readInstance,
} from '@rookery/protocol';
import type { InstanceKey } from '../../registry/entry.js';
import type { BadParts } from '../bad-parts.js';

export const BATCH_PATH = 'peerreplication/batch/';

const ACTIONS = ['Register', 'Heartbeat', 'Cancel', 'StatusUpdate', 'DeleteStatusOverride'] as const;

export interface BatchItem {
  readonly action: (typeof ACTIONS)[number];
  readonly key: InstanceKey;
  readonly lastDirtyTimestamp?: number | undefined;
  readonly status?: InstanceStatus | undefined;
  readonly overriddenStatus?: InstanceStatus | undefined;
  readonly record?: InstanceRecord | undefined;
}

export interface ItemResult {
  readonly statusCode: number;
  /** A 409 comes with the newer record. */
  readonly record?: InstanceRecord | undefined;
}

export function encodeBatch(items: readonly BatchItem[]): string {
  const encoded = items.map(({ key, record, ...rest }) =>
    withRecord({ appName: key.app, id: key.id, ...rest }, 'instanceInfo', record),
  );
  return `{"replicationList":[${encoded.join()}]}`;
}

export function encodeResults(results: readonly ItemResult[]): string {
  const encoded = results.map(({ statusCode, record }) =>
    withRecord({ statusCode }, 'responseEntity', record),
  );
  return `{"responseList":[${encoded.join()}]}`;
}

export function batchItemsOf(document: unknown): readonly unknown[] {
  return Fields.of(document, 'batch').list('replicationList');
}

export function readBatchItem(value: unknown, now: number): BatchItem {
  const fields = Fields.of(value, 'item');
  const action = fields.choice('action', ACTIONS);
  if (!action) throw fields.wrong('action', `one of ${ACTIONS.join(', ')}`);
  const key = { app: fields.text('appName')?.toUpperCase() ?? '', id: fields.text('id') ?? '' };
  // A cancel is stored even if it finds nothing, and one without a name could not be read back.
  if (action === 'Cancel' && !(key.app && key.id)) throw fields.wrong(key.app ? 'id' : 'appName', 'present');
  const record = fields.object('instanceInfo');
  return {
    action,
    key,
    lastDirtyTimestamp: fields.long('lastDirtyTimestamp'),
    status: fields.choice('status', INSTANCE_STATUSES),
    overriddenStatus: fields.choice('overriddenStatus', INSTANCE_STATUSES),
    record: record && readInstance(record, { now, app: key.app }),
  };
}

export function readResults(body: string, bad: BadParts): ItemResult[] {
  return Fields.of(parseJson(body), 'reply')
    .list('responseList')
    .map((value) => {
      const fields = Fields.of(value, 'result');
      const record = bad.attempt(() => {
        const entity = fields.object('responseEntity');
        return entity && readInstance(entity, { now: 0 });
      });
      return { statusCode: fields.int('statusCode') ?? 0, record };
    });
}

function withRecord(fields: object, name: string, record: InstanceRecord | undefined): string {
  const json = JSON.stringify(fields);
  return record ? `${json.slice(0, -1)},"${name}":${ENCODERS.json.full.object(record)}}` : json;
}
