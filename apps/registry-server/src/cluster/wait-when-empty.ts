import type { Lookup } from '../settings/lookup.js';
import type { Property } from '../settings/property.js';
import type { ClusterSettings } from './cluster.settings.js';

const OWN_WAIT = 'rookery.wait-when-empty-ms';
const SPRINGS_WAIT = 'eureka.server.wait-time-in-ms-when-sync-empty';
const SPRINGS_DEFAULT_MS = 300_000;

const COUNT = 'eureka.instance.registry.default-open-for-traffic-count';
const OLDER_COUNT = 'eureka.server.defaultOpenForTrafficCount';
/** Spring reads the older key through a placeholder, so no other spelling of it has any effect there. */
const OLDER_SPELLINGS = [OLDER_COUNT, 'EUREKA_SERVER_DEFAULTOPENFORTRAFFICCOUNT'];

/**
 * Spring's server counts an empty registry as having one instance, and so never waits, unless the count above is set
 * to 0. In that case this gives Spring's wait as Rookery's own setting, and records its origin.
 */
export function waitWhenEmpty(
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
