// Spring's settings that Rookery lacks, and that change who may use the server or whom it talks to.
import { flag, relaxed } from '@rookery/support';
import { isUnder, type Lookup } from './lookup.js';
import { ENVIRONMENT, type Property } from './property.js';

/** Boot 1's list of paths that need no password. */
const OPEN_PATHS = 'security.ignored';

const REFUSALS = {
  security: 'is a security setting that Rookery cannot honour. Remove it to start without it.',
  peers: 'decides whom the server talks to, and Rookery cannot honour it. Remove it to start without it.',
  source: 'names a source of settings that Rookery cannot read. Put them in a file, and remove it.',
} as const;

interface KeyGroup {
  readonly prefix: string;
  readonly changes: keyof typeof REFUSALS;
  /** If any of these switches is off, the group had no effect in Spring either. */
  readonly unless?: readonly string[];
  /** Other programs read variables with this prefix, so one in the environment is not refused. */
  readonly isNotInEnvironment?: boolean;
}

/** A group that is turned off by its own `enabled`, or by that of the Spring Cloud project that it belongs to. */
const switched = (prefix: string, changes: KeyGroup['changes']): KeyGroup => ({
  prefix,
  changes,
  unless: [
    `${prefix}.enabled`,
    ...(prefix.startsWith('spring.cloud.') ? [`${prefix.split('.', 3).join('.')}.enabled`] : []),
  ],
});

const GROUPS: readonly KeyGroup[] = [
  { prefix: 'spring.security', changes: 'security' },
  switched('security.basic', 'security'),
  { prefix: 'security.user', changes: 'security', unless: ['security.basic.enabled'] },
  { prefix: OPEN_PATHS, changes: 'security' },
  { prefix: 'security.oauth2', changes: 'security' },
  { prefix: 'security.require-ssl', changes: 'security' },
  switched('server.ssl', 'security'),
  switched('management.server.ssl', 'security'),
  switched('eureka.client.tls', 'security'),
  switched('spring.cloud.config.tls', 'security'),
  { prefix: 'eureka.server.remote-region-trust-store', changes: 'security' },
  { prefix: 'rookery.auth', changes: 'security' },
  { ...switched('keycloak', 'security'), isNotInEnvironment: true },
  { prefix: 'okta.oauth2', changes: 'security', isNotInEnvironment: true },

  { prefix: 'eureka.client.service-url', changes: 'peers', isNotInEnvironment: true },
  { prefix: 'eureka.client.use-dns-for-fetching-service-urls', changes: 'peers' },
  { prefix: 'eureka.client.proxy-host', changes: 'peers' },

  {
    prefix: 'spring.cloud.config.discovery.enabled',
    changes: 'source',
    unless: ['spring.cloud.config.enabled'],
  },
  { prefix: 'spring.cloud.config.server.bootstrap', changes: 'source' },
  switched('spring.cloud.vault', 'source'),
  switched('spring.cloud.consul.config', 'source'),
  switched('spring.cloud.zookeeper.config', 'source'),
  switched('spring.cloud.nacos.config', 'source'),
  switched('spring.cloud.kubernetes.config', 'source'),
  switched('spring.cloud.kubernetes.secrets', 'source'),
  {
    prefix: 'spring.cloud.nacos.server-addr',
    changes: 'source',
    unless: ['spring.cloud.nacos.config.enabled'],
  },
  { prefix: 'apollo.bootstrap.enabled', changes: 'source' },
  {
    prefix: 'apollo.meta',
    changes: 'source',
    unless: ['apollo.bootstrap.enabled'],
    isNotInEnvironment: true,
  },
  { ...switched('aws.paramstore', 'source'), isNotInEnvironment: true },
  { ...switched('aws.secretsmanager', 'source'), isNotInEnvironment: true },
  switched('spring.cloud.azure.keyvault.secret', 'source'),
];

/** These keys belong to the groups above, but ignoring them weakens nothing. */
export const HARMLESS: readonly string[] = [
  'spring.security.user.roles',
  'spring.security.filter',
  'security.user.role',
  'security.basic.realm',
  'server.ssl.key-alias',
  'server.ssl.key-store-type',
  'server.ssl.protocol',
];

/** These keys ask for HTTP Basic, which Rookery turns on whenever credentials are set. */
const BASIC_SWITCHES = ['security.basic.enabled', 'spring.security.basic.enabled', 'spring.security.enabled'];

/** Why an unused property must stop the start, if it must. The text follows the key in a sentence. */
export function refusalOf(
  { key, origin }: Property,
  lookup: Lookup,
  hasCredentials: boolean,
): string | undefined {
  const group = GROUPS.find(
    ({ prefix, isNotInEnvironment }) =>
      isUnder(key, prefix) && !(isNotInEnvironment && origin === ENVIRONMENT),
  );
  if (!group || isUnder(key, ...HARMLESS)) return undefined;
  if (group.prefix === OPEN_PATHS && !hasCredentials) return undefined;
  const isOff = (name: string): boolean => flag.parse(lookup.text(name) ?? '') === false;
  const isSwitch = /enabled$/i.test(key) || relaxed(key) === relaxed(group.prefix);
  if (group.unless?.some(isOff) || (isSwitch && isOff(key))) return undefined;
  if (!isUnder(key, ...BASIC_SWITCHES)) return REFUSALS[group.changes];
  return hasCredentials ? undefined : `${REFUSALS.security} Or set spring.security.user.password.`;
}
