// The bulletin in which a node tells the others what it knows of presence.
import { Fields, MalformedBodyError } from '@rookery/protocol';
import { type Doubt, DOUBTS } from '../outages/evidence.js';
import { type InstanceKey, keyText } from '../registry/entry.js';
import { readKey, readStamp } from '../registry/replica-codec.js';
import type { Stamp } from '../registry/stamps.js';

/** Names an instance, and one process that holds it. */
export interface HolderKey extends InstanceKey {
  readonly holder: string;
}

const STATES = ['leaving', 'cancelled', 'lost', 'suspect'] as const;

/**
 * A holder that has gone from the reporting node. Either the holder has said that it is `leaving` or has `cancelled`,
 * or the instance's last connection to that node was `lost`, which becomes `suspect` after the grace period.
 */
export interface Departure extends HolderKey {
  readonly state: (typeof STATES)[number];
  /** When the holder went. No two stamps are equal, so this also names the departure. */
  readonly since: Stamp;
  /** The address of the proxy that the holder's connection came through. */
  readonly proxy?: string | undefined;
}

/** A lost connection that makes no suspect. Its `since` is that of the departure. */
export interface InconclusiveLoss extends InstanceKey {
  readonly since: Stamp;
  readonly doubt: Doubt;
}

/** A report is the node's whole state, so each one replaces the last. It names a holder only once that has gone. */
export interface PresenceReport {
  /** When the report was written. The stamp also names the node. */
  readonly at: Stamp;
  readonly departures: readonly Departure[];
  /** Release 67d476d neither writes nor reads this field and the next. */
  readonly inconclusive: readonly InconclusiveLoss[];
  /** The node is stopping, so the others take its losses over. */
  readonly isStopping: boolean;
  /** Other nodes' departures and inconclusive losses whose instance has a holder at the reporting node. */
  readonly held: readonly Stamp[];
  /** Other nodes' departures whose proxy has kept a connection to the reporting node open throughout. */
  readonly witnessed: readonly Stamp[];
}

/** Another node's report, with sets for quick look-ups. */
export interface ReceivedReport extends Pick<
  PresenceReport,
  'at' | 'departures' | 'inconclusive' | 'isStopping'
> {
  /** The `keyText` of each instance in `departures`. */
  readonly instances: ReadonlySet<string>;
  readonly held: ReadonlySet<Stamp>;
  readonly witnessed: ReadonlySet<Stamp>;
}

export function readPresenceReport(fields: Fields): ReceivedReport {
  const departures = fields.list('departures').map(readDeparture);
  return {
    at: readStamp(fields, 'at'),
    departures,
    inconclusive: fields.list('inconclusive').flatMap(readInconclusiveLoss),
    isStopping: fields.flag('isStopping') ?? false,
    instances: new Set(departures.map(keyText)),
    held: new Set(fields.list('held').map(String)),
    witnessed: new Set(fields.list('witnessed').map(String)),
  };
}

/** A doubt that a later release adds is passed over, and does not cost the rest of the report. */
function readInconclusiveLoss(value: unknown): InconclusiveLoss[] {
  const fields = Fields.of(value, 'loss');
  const doubt = DOUBTS.find((known) => known === fields.text('doubt'));
  return doubt ? [{ ...readKey(value), since: readStamp(fields, 'since'), doubt }] : [];
}

function readDeparture(value: unknown): Departure {
  const fields = Fields.of(value, 'departure');
  const [holder, state] = [fields.text('holder'), fields.choice('state', STATES)];
  if (!holder || !state) throw new MalformedBodyError('a departure must have a holder and a state');
  return { ...readKey(value), holder, state, since: readStamp(fields, 'since'), proxy: fields.text('proxy') };
}
