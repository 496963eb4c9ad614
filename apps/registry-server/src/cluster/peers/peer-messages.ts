// The messages between two Rookery nodes. They need their own, as Eureka's batches have no room for stamps.
import { assertPortable, Fields, parseJson } from '@rookery/protocol';
import type { InstanceKey } from '../../registry/entry.js';
import { readKey, readReplica, readStamp } from '../../registry/replica-codec.js';
import type { Replica } from '../../registry/replica.js';
import type { Stamp } from '../../registry/stamps.js';
import type { BadParts } from '../bad-parts.js';
import type { Received } from '../bulletins.js';
import { readSummary, type Summary } from '../versions.js';

export const PEER_PATH = 'ext/v1/peer';

/** A sender leaves out the fields that it has no use for. */
export interface PeerRequest {
  /** The sender's time, which also names the sender. */
  readonly clock: Stamp;
  readonly replicas: readonly Replica[];
  /** Heartbeats that the sender has received. */
  readonly renewals: readonly Summary[];
  /** The sender's digest. The peer answers with the buckets that differ from its own. */
  readonly checksums: readonly unknown[];
  /** The sender asks for each instance in these buckets that is missing from `holdings`, or differs there. */
  readonly buckets: readonly number[];
  /** Every instance that the sender has in `buckets`. */
  readonly holdings: readonly Summary[];
  /** The sender has just got in touch, and asks for the peer's bulletins. */
  readonly wantsBulletins: boolean;
}

/** What a peer says of itself in every reply. */
export interface PeerState {
  readonly clock: Stamp;
  /** Whether the peer answers reads. */
  readonly isOpen: boolean;
  /** Whether the peer opened without the cluster's state, and still lacks it. */
  readonly isPartial: boolean;
  readonly uptimeMs: number;
}

export interface PeerReply extends PeerState {
  readonly size: number;
  /** The peer's version of each instance that differs. */
  readonly replicas: readonly Replica[];
  /** The instances of which the peer wants the sender's version. */
  readonly wanted: readonly InstanceKey[];
  /** The answer to `checksums`. */
  readonly buckets: readonly number[];
}

export function readRequest(document: unknown, bad: BadParts): Received<PeerRequest> {
  const fields = Fields.of(document, 'request');
  return {
    clock: readStamp(fields, 'clock'),
    replicas: bad.mapReplicas(fields.list('replicas'), readPortableReplica),
    renewals: bad.map(fields.list('renewals'), readSummary),
    checksums: fields.list('checksums'),
    buckets: fields.list('buckets').map(Number),
    holdings: bad.map(fields.list('holdings'), readSummary),
    wantsBulletins: fields.flag('wantsBulletins') ?? false,
    fields,
  };
}

export function readReply(body: string, bad: BadParts): Received<PeerReply> {
  const fields = Fields.of(parseJson(body), 'reply');
  return {
    clock: readStamp(fields, 'clock'),
    isOpen: fields.flag('isOpen') ?? false,
    isPartial: fields.flag('isPartial') ?? false,
    uptimeMs: fields.long('uptimeMs') ?? 0,
    size: fields.long('size') ?? 0,
    replicas: bad.mapReplicas(fields.list('replicas'), readReplica),
    wanted: bad.map(fields.list('wanted'), readKey),
    buckets: fields.list('buckets').map(Number),
    fields,
  };
}

function readPortableReplica(value: unknown): Replica {
  const replica = readReplica(value);
  if (replica.registration) assertPortable(replica.registration.record);
  return replica;
}
