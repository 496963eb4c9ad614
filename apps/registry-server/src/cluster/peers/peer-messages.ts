// What two Rookery nodes say to each other. Eureka's batches have no room for the stamps that order writes.
import { assertPortable, Fields, parseJson } from '@rookery/protocol';
import { type PresenceReport, readPresenceReport } from '../../presence/presence-report.js';
import type { InstanceKey } from '../../registry/entry.js';
import { readKey, readReplica, readStamp } from '../../registry/replica-codec.js';
import type { Replica } from '../../registry/replica.js';
import type { Stamp } from '../../registry/stamps.js';
import type { BadParts } from '../bad-parts.js';
import type { Issue } from '../bulletins.js';
import { readSummary, type Summary } from '../versions.js';

export const PEER_PATH = 'ext/v1/peer';

/** Bulletins are written as objects, and read by their topics. */
export interface PeerRequest<Bulletins = Fields> {
  /** The sender's time, which also names it. */
  readonly clock: Stamp;
  readonly replicas?: readonly Replica[];
  /** Heartbeats that the sender has received. */
  readonly renewals?: readonly Summary[];
  /** Asks which of the sender's buckets differ. */
  readonly checksums?: readonly unknown[];
  /** Asks for whatever in these buckets is not as `holdings`, all that the sender has in them, says. */
  readonly buckets?: readonly number[];
  readonly holdings?: readonly Summary[];
  readonly presence?: PresenceReport | undefined;
  readonly bulletins?: Bulletins | undefined;
  /** Asks for all of the other's, as a node does when it has got in touch. */
  readonly wantsBulletins?: boolean | undefined;
}

export interface PeerReply<Bulletins = Fields> {
  readonly clock: Stamp;
  /** Whether it answers reads. */
  readonly isOpen: boolean;
  /** Whether it opened without a whole copy, and has not had one since. */
  readonly isPartial: boolean;
  readonly uptimeMs: number;
  readonly size: number;
  /** Its side of each difference. */
  readonly replicas: readonly Replica[];
  /** The instances of which it wants the sender's side. */
  readonly wanted: readonly InstanceKey[];
  /** The answer to `checksums`. */
  readonly buckets: readonly number[];
  /** The answer to `presence`. */
  readonly presence?: PresenceReport | undefined;
  readonly bulletins?: Bulletins | undefined;
}

export type WrittenRequest = PeerRequest<Issue>;
export type WrittenReply = PeerReply<Issue>;

export function readRequest(document: unknown, bad: BadParts): PeerRequest {
  const fields = Fields.of(document, 'request');
  return {
    clock: readStamp(fields, 'clock'),
    replicas: bad.mapReplicas(fields.list('replicas'), readPortableReplica),
    renewals: bad.map(fields.list('renewals'), readSummary),
    checksums: fields.list('checksums'),
    buckets: fields.list('buckets').map(Number),
    holdings: bad.map(fields.list('holdings'), readSummary),
    wantsBulletins: fields.flag('wantsBulletins'),
    presence: bad.attempt(() => readPresenceReport(fields)),
    bulletins: bad.attempt(() => fields.object('bulletins')),
  };
}

export function readReply(body: string, bad: BadParts): PeerReply {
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
    presence: bad.attempt(() => readPresenceReport(fields)),
    bulletins: bad.attempt(() => fields.object('bulletins')),
  };
}

function readPortableReplica(value: unknown): Replica {
  const replica = readReplica(value);
  if (replica.registration) assertPortable(replica.registration.record);
  return replica;
}
