import { relaxed, suggestion } from '@rookery/support';
import type { Findings } from './findings.js';
import { isUnder, type Lookup } from './lookup.js';
import { COMMAND_LINE, ENVIRONMENT, type Property } from './property.js';
import { HARMLESS, refusalOf } from './unsupported.js';

/** An operator would expect keys with these prefixes to matter, so ignoring one is worth a warning. */
const NOTABLE_PREFIXES = [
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

/** Keys with these prefixes have already had their effect, in the choice of sources. */
const SOURCE_PREFIXES = [
  'spring.application.json',
  'spring.profiles',
  'spring.config',
  'spring.cloud.bootstrap',
  'spring.cloud.config',
];

/** Kubernetes sets such variables for every service in the namespace, and ours is often called eureka or rookery. */
const SERVICE_LINK = /_SERVICE_(HOST|PORT)|_PORT(_\d+_(TCP|UDP)(_[A-Z]+)?)?$/;

/** These variables are for the operator's commands, which may well run in the server's environment. */
const COMMAND_VARIABLE = /^ROOKERY_(URL|USER|PASSWORD|TOKEN|TOKEN_FILE|CA|CERT|KEY)$/;

/** A key that was written and changes nothing. Its value is left out, as it may be a secret. */
export interface UnusedKey {
  readonly key: string;
  readonly origin: string;
}

/**
 * Reviews the keys that no setting used. A key that is unsafe to ignore is a problem, and a key that an operator
 * would expect to matter is a warning. Returns every ignored key, including those of Spring's other features.
 */
export function reviewUnusedKeys(
  lookup: Lookup,
  known: readonly string[],
  hasCredentials: boolean,
  findings: Findings,
): UnusedKey[] {
  // The list is taken first, because reading a group's switch below would mark that switch as used.
  const unused = lookup.unused().filter((property) => isDeliberate(property, known));
  const hints = new Map<string, string>();
  const notable = new Map<string, string>();
  const ignored: UnusedKey[] = [];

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

    const isNotable = isUnder(key, ...HARMLESS, ...NOTABLE_PREFIXES);
    if (origin === ENVIRONMENT && !isNotable && !/^(SPRING|SERVER|MANAGEMENT)_/.test(key)) continue;
    ignored.push({ key: name, origin });
    const hint = suggestion(key, known);
    if (hint && !isUnder(key, ...HARMLESS) && (isNotable || origin !== ENVIRONMENT))
      hints.set(relaxed(key), `${origin}: ${name} has no effect here.${hint}`);
    else if (isNotable) notable.set(relaxed(key), name);
  }
  for (const hint of hints.values()) findings.warnings.add(hint);
  if (notable.size > 0)
    findings.warnings.add(`These settings have no effect here: ${[...notable.values()].join(', ')}`);
  return ignored;
}

function isDeliberate({ key, value, origin, flaw }: Property, known: readonly string[]): boolean {
  // A value on a line of its own can look like a mistyped setting under the real one.
  if (flaw && isUnder(key, ...known)) return false;
  return value !== '' && !(origin === ENVIRONMENT && (SERVICE_LINK.test(key) || COMMAND_VARIABLE.test(key)));
}

/** Only Rookery reads `rookery.*`, and Spring's only flags without a dot are `--debug` and `--trace`. */
function isSurelyMistaken({ key, origin }: Property): boolean {
  if (origin === COMMAND_LINE && !/\.|^(debug|trace)$/.test(key)) return true;
  return origin !== ENVIRONMENT && isUnder(key, 'rookery');
}
