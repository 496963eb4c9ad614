import { quote, relaxed } from '@rookery/support';
import { Lookup } from '../lookup.js';
import { problemAt, type Source } from '../property.js';
import { matchesProfiles } from './profile-expression.js';

/** The second is the spelling before Spring Boot 2.4, which many files still have. */
const PROFILE_CONDITIONS = ['spring.config.activate.on-profile', 'spring.profiles'];

/** The active profiles, from the lowest rank to the highest. */
export function activeProfiles(lookup: Lookup): string[] {
  const values = (name: string): string[] => lookup.list(name).map(({ value }) => value);
  const chosen = [...values('spring.profiles.include'), ...values('spring.profiles.active')];
  const fallback = values('spring.profiles.default');

  const active = new Set<string>();
  const activate = (profile: string): void => {
    if (active.has(profile)) return;
    active.add(profile);
    values(`spring.profiles.group.${profile}`).forEach(activate);
  };
  (chosen.length > 0 ? chosen : fallback.length > 0 ? fallback : ['default']).forEach(activate);
  return [...active];
}

/** While the profiles are not known yet, a document that depends on them does not apply. */
export function applies(
  document: Source,
  profiles: readonly string[] | undefined,
  onKubernetes: boolean,
): boolean {
  const lookup = new Lookup([document]);
  const platform = lookup.find('spring.config.activate.on-cloud-platform')?.value;
  if (platform && relaxed(platform) !== (onKubernetes ? 'kubernetes' : 'none')) return false;

  const conditions = PROFILE_CONDITIONS.flatMap((name) => lookup.list(name));
  if (conditions.length === 0) return true;
  return conditions.some(({ value, origin }) => {
    const holds = matchesProfiles(value, profiles ?? []);
    if (holds === undefined) throw problemAt(origin, `${quote(value)} is not a profile expression`);
    return profiles !== undefined && holds;
  });
}
