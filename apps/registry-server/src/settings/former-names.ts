import { afterPrefix, relaxed } from '@rookery/support';
import type { Findings } from './findings.js';
import type { Jar } from './jar.js';
import { isUnder, Lookup } from './lookup.js';
import { COMMAND_LINE, ENVIRONMENT, type Property, type Source } from './property.js';

/** Spring Boot 1's names for settings, each with the name that replaced it. */
const OF_BOOT_1: Readonly<Record<string, string>> = {
  'server.context-path': 'server.servlet.context-path',
  'server.servlet-path': 'spring.mvc.servlet.path',
  'management.port': 'management.server.port',
  'management.address': 'management.server.address',
  'management.context-path': 'management.endpoints.web.base-path',
  'management.ssl': 'management.server.ssl',
  'endpoints.health.id': 'management.endpoints.web.path-mapping.health',
  'endpoints.health.path': 'management.endpoints.web.path-mapping.health',
};

const OF_BOOT_1_USER: Readonly<Record<string, string>> = {
  'security.user.name': 'spring.security.user.name',
  'security.user.password': 'spring.security.user.password',
};

const OF_BOOT_2: Readonly<Record<string, string>> = {
  'management.server.servlet.context-path': 'management.server.base-path',
};

/** Boot 1 had no keys under these prefixes, so a server whose files have one was newer, and ignored Boot 1's names. */
const SINCE_BOOT_2 = [
  'management.endpoint',
  'management.endpoints',
  'spring.config.import',
  'spring.config.activate',
  'spring.security.user',
];

/** Boot 1 served its probes at the root. The probes under `/actuator` answer as well. */
const BOOT_1_DEFAULTS: Source = [
  { key: 'management.endpoints.web.base-path', value: '/', origin: "Spring Boot 1's default" },
];

/** Renames old settings to their current names. If both names are set, the one that the Eureka server read is kept. */
export function withCurrentNames(
  sources: readonly Source[],
  jar: Jar | undefined,
  findings: Findings,
): Source[] {
  const lookup = new Lookup(sources);
  const isBoot1Jar = jar?.isForBootBefore(2, 0);
  // A flag or a variable may have been added for Rookery, so only files tell the Eureka server's version.
  const newer = SINCE_BOOT_2.flatMap((name) => lookup.allUnder(name)).find(
    ({ origin }) => origin !== ENVIRONMENT && origin !== COMMAND_LINE,
  );
  const isOpen = findings.attempt(() => lookup.isOn('security.basic.enabled')) === false;
  const successors = Object.entries({ ...OF_BOOT_1, ...OF_BOOT_2, ...(isOpen ? {} : OF_BOOT_1_USER) });
  const superseded = new Set<Property>();
  let isBoot1 = isBoot1Jar;

  const reasonToDrop = (former: string, successor: string): string | undefined => {
    const underNewName = lookup.allUnder(successor).filter(({ value }) => value !== '');
    // A setting from outside the jar may have been added for Rookery, so it wins over the old name.
    const areAllInJar = underNewName.every(({ origin }) => origin.includes('!/'));
    if (isBoot1Jar && !(former in OF_BOOT_2) && areAllInJar) {
      for (const property of underNewName) superseded.add(property);
      return undefined;
    }
    if (underNewName.length > 0) return `${successor} is set`;
    if (!(former in OF_BOOT_1)) return undefined;
    if (isBoot1Jar === false) return "the jar's Spring Boot does not read it";
    return newer && `${newer.key} shows a Spring Boot that does not read it`;
  };

  const renamed = (property: Property): Property[] => {
    const [former, successor] = successors.find(([name]) => isUnder(property.key, name)) ?? [];
    if (!former || !successor || isServiceLink(property)) return [property];
    const rest = relaxed(property.key) === relaxed(former) ? '' : `.${afterPrefix(property.key, former)}`;
    if (rest && former !== 'management.ssl') return [property];
    const reason = reasonToDrop(former, successor);
    if (reason) {
      findings.warnings.add(`${property.origin}: ${former} has no effect, as ${reason}`);
      return [];
    }
    if (!(former in OF_BOOT_2)) isBoot1 ??= true;
    return [{ ...property, key: successor + rest }];
  };
  const current = sources
    .map((source) => source.flatMap(renamed))
    .map((source) => source.filter((property) => !superseded.has(property)));
  return isBoot1 ? [...current, BOOT_1_DEFAULTS] : current;
}

/** Kubernetes sets `MANAGEMENT_PORT` to such a URL if the namespace has a service that is called management. */
function isServiceLink({ origin, value }: Property): boolean {
  return origin === ENVIRONMENT && /^(tcp|udp):\/\//.test(value);
}
