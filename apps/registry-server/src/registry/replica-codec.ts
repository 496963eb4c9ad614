// The JSON form of a replica, which is the same between Rookery nodes, in Redis and on disk.
import { ENCODERS, Fields, INSTANCE_STATUSES, type InstanceStatus, readInstance } from '@rookery/protocol';
import { estimateUpAt } from './ages.js';
import type { InstanceKey, Override, Report } from './entry.js';
import { latestStampOf, type Registration, type Replica } from './replica.js';
import { checkHorizon, isStamp, type Stamp } from './stamps.js';

/** This cap is longer than any lease, and low enough that a silence can grow from it and stay a safe integer. */
const LONGEST_SILENCE_MS = 2 ** 42;

export function encodeReplica({ app, id, registration, override, cancelledAt }: Replica): string {
  const rest = JSON.stringify({
    app,
    id,
    cancelledAt,
    ruling: override && encodeOverride(override),
    report: registration?.report,
    silentMs: registration?.silentMs,
  });
  return registration
    ? `${rest.slice(0, -1)},"record":${ENCODERS.json.full.object(registration.record)}}`
    : rest;
}

/** The released formats fix these names: an `Override` is written as `ruling`, and its `value` as `override`. */
function encodeOverride({ value, status, dirtyTimestamp, at, by }: Override): object {
  return { override: value, status, dirtyTimestamp, at, by };
}

interface Message {
  readonly clock: Stamp;
  readonly replicas?: readonly Replica[];
}

/** Encodes a message between nodes. Its fields other than `replicas` are written as plain JSON. */
export function encodeMessage({ replicas = [], ...rest }: Message): string {
  return `${JSON.stringify(rest).slice(0, -1)},"replicas":[${replicas.map(encodeReplica).join()}]}`;
}

export function readKey(value: unknown): InstanceKey {
  const fields = Fields.of(value, 'key');
  return { app: required(fields, 'app', fields.text('app')), id: required(fields, 'id', fields.text('id')) };
}

/** Throws a `MalformedBodyError` or an `InvalidRecordError`. */
export function readReplica(value: unknown): Replica {
  const fields = Fields.of(value, 'replica');
  const key = readKey(value);
  const [record, override] = [fields.object('record'), fields.object('ruling')];
  const registration = record && readRegistration(fields, record);
  if (registration && (registration.record.app !== key.app || registration.record.instanceId !== key.id))
    throw fields.wrong('record', 'of the same app and id');
  const cancelledAt = fields.text('cancelledAt') === undefined ? undefined : readStamp(fields, 'cancelledAt');
  return { ...key, registration, override: override && readOverride(override), cancelledAt };
}

/** Like `readReplica`, but also throws for a stamp that a merge would refuse, so that the caller can skip it. */
export function readStoredReplica(value: unknown, wallMs: number): Replica {
  const replica = readReplica(value);
  checkHorizon(latestStampOf(replica), wallMs);
  return replica;
}

export function readStamp(fields: Fields, key: string): Stamp {
  const text = fields.text(key) ?? '';
  if (!isStamp(text)) throw fields.wrong(key, 'a stamp');
  return text;
}

function readRegistration(replica: Fields, written: Fields): Registration {
  const record = readInstance(written, { now: 0 });
  const fields = required(replica, 'report', replica.object('report'));
  const [reportedAt, editedAt] = [readStamp(fields, 'reportedAt'), readStamp(fields, 'editedAt')];
  const report: Report = {
    claimed: readStatus(fields, 'claimed'),
    status: readStatus(fields, 'status'),
    dirtyTimestamp: required(fields, 'dirtyTimestamp', fields.long('dirtyTimestamp')),
    reportedAt,
    // The two stamps are usually equal, and then share one string in memory.
    editedAt: editedAt === reportedAt ? reportedAt : editedAt,
    upAt: fields.long('upAt') ?? estimateUpAt(record, editedAt),
    builtAt: fields.long('builtAt'),
  };
  return {
    record,
    report,
    silentMs: Math.min(Math.max(0, replica.long('silentMs') ?? 0), LONGEST_SILENCE_MS),
  };
}

function readOverride(fields: Fields): Override {
  return {
    value: fields.choice('override', INSTANCE_STATUSES),
    status: readStatus(fields, 'status'),
    dirtyTimestamp: fields.long('dirtyTimestamp'),
    at: readStamp(fields, 'at'),
    by: fields.text('by'),
  };
}

function readStatus(fields: Fields, key: string): InstanceStatus {
  return required(fields, key, fields.choice(key, INSTANCE_STATUSES));
}

function required<Value>(fields: Fields, key: string, value: Value | undefined): Value {
  if (value === undefined) throw fields.wrong(key, 'present');
  return value;
}
