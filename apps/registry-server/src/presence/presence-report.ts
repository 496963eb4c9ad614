// What nodes tell each other of presence. It rides on their other messages, where a node that does not know it passes over it.
import { Fields, MalformedBodyError } from '@rookery/protocol';
import type { InstanceKey } from '../registry/entry.js';
import { readKey, readStamp } from '../registry/replica-codec.js';
import type { Stamp } from '../registry/stamps.js';

export const REPORT_VERSION = 1;

/** One process's claim on an instance. */
export interface HolderKey extends InstanceKey {
  readonly holder: string;
}

const STATES = ['leaving', 'cancelled', 'lost', 'suspect'] as const;

/**
 * A holder that has gone from the reporting node. It has said that it is `leaving`, or has `cancelled`; or
 * the instance's last connection there was `lost`, and after the grace period is `suspect`.
 */
export interface Departure extends HolderKey {
  readonly state: (typeof STATES)[number];
  /** When it went. No two stamps are equal, so this also names the departure. */
  readonly since: Stamp;
  /** The address of the proxy that its connection came through. */
  readonly proxy?: string | undefined;
}

/** All that a node has to say now, so each report replaces the last. Holders are named only once they have gone. */
export interface PresenceReport {
  readonly version: typeof REPORT_VERSION;
  /** It also names the node. */
  readonly at: Stamp;
  readonly departures: readonly Departure[];
  /** Other nodes' departures whose instance is held here. */
  readonly held: readonly Stamp[];
  /** Those whose proxy has kept a connection to this node open all the while. */
  readonly witnessed: readonly Stamp[];
}

/** `undefined` if the message has none, or one of a later version. */
export function readPresenceReport(message: Fields): PresenceReport | undefined {
  const fields = message.object('presence');
  if (fields?.int('version') !== REPORT_VERSION) return undefined;
  return {
    version: REPORT_VERSION,
    at: readStamp(fields, 'at'),
    departures: fields.list('departures').map(readDeparture),
    held: fields.list('held').map(String),
    witnessed: fields.list('witnessed').map(String),
  };
}

function readDeparture(value: unknown): Departure {
  const fields = Fields.of(value, 'departure');
  const [holder, state] = [fields.text('holder'), fields.choice('state', STATES)];
  if (!holder || !state) throw new MalformedBodyError('a departure must have a holder and a state');
  return { ...readKey(value), holder, state, since: readStamp(fields, 'since'), proxy: fields.text('proxy') };
}
