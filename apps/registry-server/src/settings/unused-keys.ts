import { afterPrefix, flag, relaxed, suggestion } from '@rookery/support';
import { leavesOf } from './declarations.js';
import type { Lookup } from './lookup.js';
import { COMMAND_LINE, ENVIRONMENT, problemAt, type Property } from './property.js';
import { Settings } from './settings.js';

/** Settings that promise protection. Each group counts unless its switch turns it off. */
const SECURITY_GROUPS: readonly { readonly prefix: string; readonly unless?: string }[] = [
  { prefix: 'spring.security' },
  { prefix: 'security.basic', unless: 'security.basic.enabled' },
  { prefix: 'security.user', unless: 'security.basic.enabled' },
  { prefix: 'security.oauth2' },
  { prefix: 'server.ssl', unless: 'server.ssl.enabled' },
  { prefix: 'eureka.client.tls', unless: 'eureka.client.tls.enabled' },
  { prefix: 'eureka.server.remote-region-trust-store' },
  { prefix: 'rookery.auth' },
];

/** These are among the above, but dropping them weakens nothing. */
const HARMLESS = [
  'spring.security.user.roles',
  'server.ssl.key-alias',
  'server.ssl.key-store-type',
  'server.ssl.protocol',
];

/** An operator would expect these to matter, so their silence is worth a line. */
const NAMED_PREFIXES = ['eureka', 'rookery', 'management.server'];

/** Kubernetes sets these for every service in the namespace, and ours is often called eureka or rookery. */
const SERVICE_LINK = /_SERVICE_(HOST|PORT)|_PORT(_\d+_(TCP|UDP)(_[A-Z]+)?)?$/;

/** These are for the operator's commands, which may well run in the server's environment. */
const COMMAND_VARIABLE = /^ROOKERY_(URL|USER|PASSWORD|TOKEN|CA|CERT|KEY)$/;

/**
 * Judges the keys that no setting took. It throws for one that must not be dropped, and returns the
 * lines that name the others. Keys of Spring's other features are passed over.
 */
export function reviewUnusedKeys(lookup: Lookup): string[] {
  const known = leavesOf(Settings).map(({ key }) => key);
  // Taken first: asking for a group's switch must not make the switch itself count as used.
  const unused = lookup.unasked().filter(isDeliberate);
  const guarded = SECURITY_GROUPS.filter(
    ({ unless }) => !unless || flag.parse(lookup.find(unless)?.value ?? '') !== false,
  );
  const hints = new Map<string, string>();
  const ineffective = new Map<string, string>();

  for (const property of unused) {
    const { key, origin } = property;
    // A mistyped separator leaves the value in the key, and it may be a password.
    const name = key.replace(/[^\w.[\]-].*/s, '…');
    const hint = suggestion(key, known);
    const isHarmless = HARMLESS.some((harmless) => isUnder(key, harmless));
    if (!isHarmless && guarded.some(({ prefix }) => isUnder(key, prefix))) {
      throw problemAt(
        origin,
        `${name} is a security setting that Rookery cannot honour. Remove it to start without it.${hint}`,
      );
    }
    if (isSurelyMistaken(property)) throw problemAt(origin, `${name} is not a setting.${hint}`);

    const isNamed = isHarmless || NAMED_PREFIXES.some((prefix) => isUnder(key, prefix));
    if (hint && !isHarmless && (isNamed || origin !== ENVIRONMENT))
      hints.set(relaxed(key), `${origin}: ${name} has no effect here.${hint}`);
    else if (isNamed) ineffective.set(relaxed(key), name);
  }
  const summary =
    ineffective.size > 0
      ? [`These settings have no effect here: ${[...ineffective.values()].join(', ')}`]
      : [];
  return [...hints.values(), ...summary];
}

function isUnder(key: string, prefix: string): boolean {
  return relaxed(key) === relaxed(prefix) || afterPrefix(key, prefix) !== undefined;
}

function isDeliberate({ key, value, origin }: Property): boolean {
  return value !== '' && !(origin === ENVIRONMENT && (SERVICE_LINK.test(key) || COMMAND_VARIABLE.test(key)));
}

/** Nothing but Rookery reads `rookery.*`, and Spring has no undotted flags but its two for logging. */
function isSurelyMistaken({ key, origin }: Property): boolean {
  if (origin === COMMAND_LINE && !/\.|^(debug|trace)$/.test(key)) return true;
  return origin !== ENVIRONMENT && isUnder(key, 'rookery');
}
