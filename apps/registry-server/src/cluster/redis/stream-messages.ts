import { Fields, parseJson } from '@rookery/protocol';
import type { InstanceKey } from '../../registry/entry.js';
import { readKey, readReplica, readStamp } from '../../registry/replica-codec.js';
import type { Replica } from '../../registry/replica.js';
import type { Stamp } from '../../registry/stamps.js';
import type { BadParts } from '../bad-parts.js';
import type { Received } from '../bulletins.js';
import { readSummary, type Summary } from '../versions.js';

/** A request to one node for its replica of an instance. */
export interface Want extends InstanceKey {
  readonly from: string;
}

/** What a node puts on the stream. A node with nothing to say still sends messages, to show that it is alive. */
export interface StreamMessage {
  /** The sender's time, which also names the sender. */
  readonly clock: Stamp;
  /** This is one more than in the sender's last message, so that a reader knows when it has missed one. */
  readonly sequence: number;
  readonly name: string;
  readonly backlog: number;
  readonly replicas: readonly Replica[];
  readonly renewals: readonly Summary[];
  readonly wants: readonly Want[];
  /** The epoch for which the sender has put back all that it has. */
  readonly refilled?: Stamp | undefined;
  /** Whether the sender has the whole registry. */
  readonly isWhole?: boolean | undefined;
  /** The node that is asked for its leases. */
  readonly leasesFrom?: string | undefined;
  /** One part of the answer to `leasesFrom`, with leases that the sender's self-preservation counts. */
  readonly leases?: readonly Summary[] | undefined;
  /** How many leases are still to come. Each part of the answer has this field, and the last part says 0. */
  readonly leasesLeft?: number | undefined;
}

/** Throws unless the fields that say who sent it, and in what state, can be read. */
export function readStreamMessage(text: string, bad: BadParts): Received<StreamMessage> {
  const fields = Fields.of(parseJson(text), 'message');
  return {
    clock: readStamp(fields, 'clock'),
    sequence: fields.long('sequence') ?? 0,
    name: fields.text('name') ?? '',
    backlog: fields.long('backlog') ?? 0,
    replicas: bad.mapReplicas(fields.list('replicas'), readReplica),
    renewals: bad.map(fields.list('renewals'), readSummary),
    wants: bad.map(fields.list('wants'), readWant),
    refilled: fields.text('refilled'),
    isWhole: fields.flag('isWhole'),
    leasesFrom: fields.text('leasesFrom'),
    leases: bad.map(fields.list('leases'), readSummary),
    leasesLeft: fields.long('leasesLeft'),
    fields,
  };
}

function readWant(value: unknown): Want {
  return { ...readKey(value), from: Fields.of(value, 'want').text('from') ?? '' };
}
