import type { Lookup } from '../settings/lookup.js';
import type { Property } from '../settings/property.js';
import type { ClusterSettings } from './cluster.settings.js';

const OWN_WAIT = 'rookery.wait-when-empty-ms';
const SPRINGS_WAIT = 'eureka.server.wait-time-in-ms-when-sync-empty';
const SPRINGS_DEFAULT_MS = 300_000;

const COUNT = 'eureka.instance.registry.default-open-for-traffic-count';
const OLDER_COUNT = 'eureka.server.defaultOpenForTrafficCount';
/** Spring reads that one through a placeholder, so no other spelling has any effect there. */
const OLDER_SPELLINGS = [OLDER_COUNT, 'EUREKA_SERVER_DEFAULTOPENFORTRAFFICCOUNT'];

/**
 * Spring's server takes an empty registry for one of a single instance, and so never waits, unless that count is set
 * to 0. Where it is, this turns Spring's wait into Rookery's, and notes the origin.
 */
export function springsWait(
  settings: ClusterSettings,
  origins: Map<string, string>,
  lookup: Lookup,
): Partial<ClusterSettings> {
  const count = countIn(lookup);
  if (count?.value.trim() !== '0' || origins.has(OWN_WAIT)) return {};
  origins.set(OWN_WAIT, count.origin);
  return { [OWN_WAIT]: origins.has(SPRINGS_WAIT) ? settings[SPRINGS_WAIT] : SPRINGS_DEFAULT_MS };
}

function countIn(lookup: Lookup): Property | undefined {
  const hasOlder = lookup.allUnder(OLDER_COUNT).some(({ key }) => OLDER_SPELLINGS.includes(key));
  return lookup.find(COUNT) ?? (hasOlder ? lookup.find(OLDER_COUNT) : undefined);
}
