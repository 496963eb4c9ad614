import { Fields } from '@rookery/protocol';
import type { ClientSightings } from '../clients/client-sightings.js';
import { readSighting, type Sighting } from '../clients/sighting.js';
import type { Topic } from '../cluster/bulletins.js';
import type { TrafficRules } from './traffic-rules.js';

const REPEAT_MS = 5000;
const MAX_CHARACTERS = 128 * 1024;

/**
 * Tells the other nodes of the clients that this one has seen, as each client talks to one node only. Nothing is sent
 * while there is no rule to ignore.
 */
export function sightingsTopic(sightings: ClientSightings, rules: TrafficRules): Topic {
  return {
    name: 'clients',
    version: 1,
    changes: rules.changes,
    repeatMs: REPEAT_MS,
    isEmpty: () => rules.all.size === 0,
    write: () => {
      let room = MAX_CHARACTERS;
      // If not all fit, those about a service with a rule go first, and those about other services last.
      const rankOf = ({ service }: Sighting): number =>
        service === undefined ? 1 : rules.all.has(service) ? 0 : 2;
      const ranked = sightings.here.sort((left, right) => rankOf(left) - rankOf(right));
      return { sightings: ranked.filter((sighting) => (room -= JSON.stringify(sighting).length) >= 0) };
    },
    read: (bulletin) => {
      for (const fields of bulletin.list('sightings').map((value) => Fields.of(value, 'sighting'))) {
        const sighting = readSighting(fields);
        if (sighting) sightings.hear(sighting, Math.max(0, fields.int('agoMs') ?? 0));
      }
    },
  };
}
