import { Findings } from '../findings.js';
import { Lookup } from '../lookup.js';
import type { Source } from '../property.js';
import { ImportTree, type RankedDocument } from './import-tree.js';
import { ACTIVE, defaultProfiles, INCLUDE, withGroups } from './profiles.js';
import { type FoundSettings, givenTo, type Search } from './search.js';

export interface FoundInCurrentOrder extends FoundSettings {
  /** A profile's document chooses further profiles, which Spring Boot has not allowed since 2.4. */
  readonly choosesProfilesLate: boolean;
}

/**
 * Finds and ranks settings files as Spring Boot has since 2.4. Where Spring would refuse a profile that
 * includes another, the included profile ranks just above it, as it did up to 2.3.
 */
export function findInCurrentOrder(
  search: Search,
  includedBy: ReadonlyMap<string, readonly string[]> = new Map(),
): FoundInCurrentOrder {
  const findings = new Findings();
  const tree = new ImportTree(search, findings);
  // In the choice of profiles alone, the bootstrap files outrank the application's.
  const sources = [...givenTo(search), ...documentsOf(tree.documents)];
  const lookup = new Lookup(sources);
  const listIn = (source: Source, name: string): readonly string[] =>
    findings.attempt(() => new Lookup([source], [...sources, source]).texts(name)) ?? [];
  const expanded = (choose: () => readonly string[]): string[] =>
    findings.attempt(() => withGroups(choose(), lookup, includedBy)) ?? [];

  const profiles = expanded(() => [
    ...sources.flatMap((source) => listIn(source, INCLUDE)),
    ...profilesOfBootstrap(search),
    ...lookup.texts(ACTIVE),
    ...(includedBy.get('') ?? []),
  ]);
  const profilesInForce = profiles.length > 0 ? profiles : expanded(() => defaultProfiles(lookup));
  tree.activate(profilesInForce);

  const late = tree.documents.filter(({ profile, isRemote }) => profile !== undefined && !isRemote);
  const known = new Set([...includedBy.values()].flat());
  for (const { document, profile = '' } of late.toReversed()) {
    const more = listIn(document, INCLUDE).filter(
      (name) => !profilesInForce.includes(name) && !known.has(name),
    );
    if (more.length === 0) continue;
    const included = [...(includedBy.get(profile) ?? []), ...more];
    return findInCurrentOrder(search, new Map(includedBy).set(profile, included));
  }
  return {
    documents: documentsOf(tree.documents),
    isLegacy: false,
    profiles,
    profilesInForce,
    configServers: [...tree.configServers],
    findings,
    choosesProfilesLate: new Lookup(documentsOf(late)).mentions(INCLUDE, ACTIVE),
  };
}

/** Spring Cloud orders the bootstrap's profiles again by the old rules, which put a group's members before it. */
function profilesOfBootstrap(search: Search): string[] {
  if (!search.bootstrap) return [];
  const given = new Lookup(givenTo(search));
  const named = [...given.texts(INCLUDE), ...given.texts(ACTIVE)];
  return [...search.bootstrap.profiles.filter((profile) => !named.includes(profile)), ...named];
}

function documentsOf(ranked: readonly RankedDocument[]): Source[] {
  return ranked.map(({ document }) => document);
}
