import { quote, relaxed } from '@rookery/support';
import { isUnder, Lookup } from '../lookup.js';
import { problemAt, type Property, type Source } from '../property.js';
import { matchesProfiles } from './profile-expression.js';

export const ACTIVE = 'spring.profiles.active';
export const INCLUDE = 'spring.profiles.include';

/** The second key is the spelling from before Spring Boot 2.4, which many files still have. */
const PROFILE_CONDITIONS = ['spring.config.activate.on-profile', 'spring.profiles'];

export function defaultProfiles(lookup: Lookup): readonly string[] {
  return lookup.texts('spring.profiles.default', ['default']);
}

/** Lists each profile, followed by the members of its group and by the profiles that `includedBy` gives for it. */
export function withGroups(
  profiles: readonly string[],
  lookup: Lookup,
  includedBy: ReadonlyMap<string, readonly string[]>,
): string[] {
  const all = new Set<string>();
  const add = (profile: string): void => {
    if (all.has(profile)) return;
    all.add(profile);
    [...lookup.texts(`spring.profiles.group.${profile}`), ...(includedBy.get(profile) ?? [])].forEach(add);
  };
  profiles.forEach(add);
  return [...all];
}

/** The profile expressions to which a document is limited. The document applies if any of them holds. */
export function conditionsOf(document: Source, context: readonly Source[]): Property[] {
  const lookup = new Lookup([document], [...context, document]);
  // A typo after `active:` makes that whole line the value of `spring.profiles`.
  const typo = document.find(({ key, flaw }) => flaw && isUnder(key, 'spring.profiles'));
  if (typo) throw problemAt(typo.origin, `${typo.key} ${typo.flaw}`);
  return PROFILE_CONDITIONS.flatMap((name) => lookup.list(name));
}

export function anyHolds(conditions: readonly Property[], profiles: readonly string[]): boolean {
  return conditions.some(({ value, origin }) => {
    const holds = matchesProfiles(value, profiles);
    if (holds === undefined) throw problemAt(origin, `${quote(value)} is not a profile expression`);
    return holds;
  });
}

export function fitsPlatform(document: Source, given: Lookup): boolean {
  const platform = new Lookup([document]).text('spring.config.activate.on-cloud-platform');
  if (platform === undefined) return true;
  const detected = given.text('KUBERNETES_SERVICE_HOST') === undefined ? 'none' : 'kubernetes';
  return relaxed(platform) === relaxed(given.text('spring.main.cloud-platform') ?? detected);
}
