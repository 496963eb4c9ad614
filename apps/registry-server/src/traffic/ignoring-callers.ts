// Works out which callers do not obey a service's rule. The registry carries no call, so it goes by what it is told.
import type { AgedSighting } from '../clients/client-sightings.js';
import type { IgnoringCaller } from './traffic-views.js';

export interface Evidence {
  readonly service: string;
  /** The other names of the service's instances. A call by one of them is not under the rule. */
  readonly aliases: ReadonlySet<string>;
  readonly callersByAlias: readonly string[];
  readonly sightings: readonly AgedSighting[];
  /** Those that have reported a call to a group that should get none, since the rule reached them. */
  readonly callersOfClosed: ReadonlySet<string>;
}

/** Those that are known to use the service come first. Each caller is named once, by the best evidence. */
export function ignoringCallers(evidence: Evidence): IgnoringCaller[] {
  const { service, aliases, callersByAlias, callersOfClosed } = evidence;
  const sightings = evidence.sightings.toSorted((left, right) => left.agoMs - right.agoMs);
  const isOurs = (name: string | undefined): boolean => name === service || aliases.has(name ?? '');
  // An app that watches the services that it calls would watch this one too.
  const watching = new Set(sightings.filter(({ act }) => act === 'watch').map(({ app }) => app));
  const apps = sightings.filter(({ act, app }) => act === 'renew' && !watching.has(app));
  const senders = new Set(apps.filter(({ app }) => !isOurs(app)).map(senderKeyOf));
  const found = [
    ...[...callersOfClosed].map((app) =>
      named(app, 'reports', 'reports calls to a group at 0%, and may ask for it by metadata or id'),
    ),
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
