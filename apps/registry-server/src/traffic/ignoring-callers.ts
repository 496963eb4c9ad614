// Works out which callers do not obey a service's rule. The registry carries no call, so it goes by what it is told.
import type { AgedSighting } from '../clients/client-sightings.js';
import { percent } from '../common/wording.js';
import { isClosed } from './closed-groups.js';
import type { GroupView, IgnoringCaller } from './traffic-views.js';
import { describeSplitGroup } from './traffic-wording.js';

/** A group gets too many of a caller's attempts if it has twice its share, and this many standard deviations more. */
const DEVIATIONS = 5;
/** Among few attempts, one or two would pass that test for a small share by chance. */
const LEAST_EXCESS = 5;

export interface Attempts {
  /** The count at each group, in the order of the groups. */
  readonly counts: number[];
  failed: number;
}

export interface Evidence {
  readonly service: string;
  /** The other names of the service's instances. A call by one of them is not under the rule. */
  readonly aliases: ReadonlySet<string>;
  readonly callersByAlias: readonly string[];
  readonly sightings: readonly AgedSighting[];
  readonly groups: readonly GroupView[];
  /** What each caller has reported since the rule reached it. */
  readonly attempts: ReadonlyMap<string, Attempts>;
}

/** Those that are known to use the service come first. Each caller is named once, by the best evidence. */
export function ignoringCallers(evidence: Evidence): IgnoringCaller[] {
  const { service, aliases, callersByAlias } = evidence;
  const sightings = evidence.sightings.toSorted((left, right) => left.agoMs - right.agoMs);
  const isOurs = (name: string | undefined): boolean => name === service || aliases.has(name ?? '');
  // An app that watches the services that it calls would watch this one too.
  const watching = new Set(sightings.filter(({ act }) => act === 'watch').map(({ app }) => app));
  const apps = sightings.filter(({ act, app }) => act === 'renew' && !watching.has(app));
  const senders = new Set(apps.filter(({ app }) => !isOurs(app)).map(senderKeyOf));
  const found = [
    ...contradicting(evidence),
    ...callersByAlias.map((app) => named(app, 'otherName', 'calls it by another name, which has no rule')),
    ...sightings.filter((sighting) => isOurs(sighting.service)).map(callerIn),
    ...apps.filter(({ app }) => !isOurs(app)).map(callerIn),
    ...sightings
      .filter((one) => one.act === 'fetch' && !one.service && !senders.has(senderKeyOf(one)))
      .map(callerIn),
  ];
  const byName = new Map<string, IgnoringCaller>();
  for (const caller of found) if (!byName.has(caller.name)) byName.set(caller.name, caller);
  return [...byName.values()].sort(
    (left, right) => Number(right.isKnown) - Number(left.isKnown) || (left.name < right.name ? -1 : 1),
  );
}

function contradicting({ groups, attempts }: Evidence): IgnoringCaller[] {
  // A group with no instance passes its share on.
  const served = groups.reduce((sum, group) => sum + (group.instances > 0 ? group.percent : 0), 0);
  return [...attempts].flatMap(([app, { counts, failed }]) => {
    const total = counts.reduce((sum, count) => sum + count, 0);
    const at = groups.findIndex((group, index) => {
      const count = counts[index] ?? 0;
      if (isClosed(group)) return count > 0;
      // A caller that obeys also moves calls between the open groups when it retries, or sets an instance aside.
      const expected = failed > 0 || group.metadata === null ? total : (total * group.percent) / served;
      return count > 2 * expected + DEVIATIONS * Math.sqrt(expected) + LEAST_EXCESS;
    });
    const group = groups[at];
    if (!group) return [];
    const share = `${percent(counts[at] ?? 0, total)} of its calls at ${describeSplitGroup(group.metadata)}`;
    return named(app, 'reports', `reports ${share}, and may ask for that group by metadata, lane or key`);
  });
}

function named(app: string, evidence: IgnoringCaller['evidence'], reason: string): IgnoringCaller {
  return { name: app, app, evidence, isKnown: true, reason };
}

function callerIn(sighting: AgedSighting): IgnoringCaller {
  const { act, service, app, client = 'unknown client', credential, address } = sighting;
  const sender = `${client}${credential ? ` signed in as ${credential}` : ''}`;
  const from = address ? `, as from ${address}` : '';
  const reasons = {
    watch: `watches it${app ? ` (${client})` : from}`,
    fetch: `fetches ${service ? 'its instances' : 'the whole registry'}${from}`,
    dns: 'is asked for its addresses, by callers that the registry cannot see',
    renew: `is registered, and reads no rules (${client})`,
  };
  const name = app ?? (act === 'dns' ? 'DNS' : sender);
  return { name, app: app ?? null, evidence: act, isKnown: service !== undefined, reason: reasons[act] };
}

function senderKeyOf({ client, credential }: AgedSighting): string {
  return JSON.stringify([client, credential]);
}
