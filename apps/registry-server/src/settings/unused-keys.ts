import { relaxed, suggestion } from '@rookery/support';
import type { Findings } from './findings.js';
import { isUnder, type Lookup } from './lookup.js';
import { COMMAND_LINE, ENVIRONMENT, type Property } from './property.js';
import { HARMLESS, refusalOf } from './unsupported.js';

/** An operator would expect these to matter, so their silence is worth a line. */
const NAMED_PREFIXES = [
  'eureka',
  'rookery',
  'management.server',
  'management.security',
  'management.endpoints.web.exposure.exclude',
  'spring.autoconfigure.exclude',
  'javax.net.ssl',
  'http.proxyHost',
  'https.proxyHost',
  'socksProxyHost',
];

/** These have had their effect by now, in choosing the sources. */
const SOURCE_PREFIXES = [
  'spring.application.json',
  'spring.profiles',
  'spring.config',
  'spring.cloud.bootstrap',
  'spring.cloud.config',
];

/** Kubernetes sets these for every service in the namespace, and ours is often called eureka or rookery. */
const SERVICE_LINK = /_SERVICE_(HOST|PORT)|_PORT(_\d+_(TCP|UDP)(_[A-Z]+)?)?$/;

/** These are for the operator's commands, which may well run in the server's environment. */
const COMMAND_VARIABLE = /^ROOKERY_(URL|USER|PASSWORD|TOKEN|CA|CERT|KEY)$/;

/** A key that was written and changes nothing. Its value is left out, as it may be a secret. */
export interface UnusedKey {
  readonly key: string;
  readonly origin: string;
}

/**
 * Judges the keys that no setting took. One that must not be dropped is a problem, and one that an operator
 * would expect to matter is a warning. Returns all that are passed over, those of Spring's other features too.
 */
export function reviewUnusedKeys(
  lookup: Lookup,
  known: readonly string[],
  hasCredentials: boolean,
  findings: Findings,
): UnusedKey[] {
  // Taken first: asking for a group's switch must not make the switch itself count as used.
  const unused = lookup.unasked().filter((property) => isDeliberate(property, known));
  const hints = new Map<string, string>();
  const named = new Map<string, string>();
  const passedOver: UnusedKey[] = [];

  for (const property of unused) {
    const { key, origin } = property;
    // A mistyped separator leaves the value in the key, and it may be a password.
    const name = key.replace(/[^\w.[\]-].*/s, '…');
    const refusal =
      findings.attempt(() => refusalOf(property, lookup, hasCredentials)) ??
      (isSurelyMistaken(property) ? 'is not a setting.' : undefined);
    if (refusal) {
      findings.problems.add(`${origin}: ${name} ${refusal}${suggestion(key, known)}`);
      continue;
    }
    if (isUnder(key, ...SOURCE_PREFIXES)) continue;

    const isNamed = isUnder(key, ...HARMLESS, ...NAMED_PREFIXES);
    if (origin === ENVIRONMENT && !isNamed && !/^(SPRING|SERVER|MANAGEMENT)_/.test(key)) continue;
    passedOver.push({ key: name, origin });
    const hint = suggestion(key, known);
    if (hint && !isUnder(key, ...HARMLESS) && (isNamed || origin !== ENVIRONMENT))
      hints.set(relaxed(key), `${origin}: ${name} has no effect here.${hint}`);
    else if (isNamed) named.set(relaxed(key), name);
  }
  for (const hint of hints.values()) findings.warnings.add(hint);
  if (named.size > 0)
    findings.warnings.add(`These settings have no effect here: ${[...named.values()].join(', ')}`);
  return passedOver;
}

function isDeliberate({ key, value, origin, flaw }: Property, known: readonly string[]): boolean {
  // A value on a line of its own can look like a mistyped setting under the real one.
  if (flaw && isUnder(key, ...known)) return false;
  return value !== '' && !(origin === ENVIRONMENT && (SERVICE_LINK.test(key) || COMMAND_VARIABLE.test(key)));
}

/** Nothing but Rookery reads `rookery.*`, and Spring has no undotted flags but its two for logging. */
function isSurelyMistaken({ key, origin }: Property): boolean {
  if (origin === COMMAND_LINE && !/\.|^(debug|trace)$/.test(key)) return true;
  return origin !== ENVIRONMENT && isUnder(key, 'rookery');
}
