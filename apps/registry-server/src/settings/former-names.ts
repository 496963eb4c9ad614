import { afterPrefix, relaxed } from '@rookery/support';
import type { Findings } from './findings.js';
import type { Jar } from './jar.js';
import { isUnder, Lookup } from './lookup.js';
import type { Property, Source } from './property.js';

/** Spring Boot 1's names, each with its successor. */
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

/** Boot 1 had its probes at the root. Those under `/actuator` answer as well. */
const BOOT_1_DEFAULTS: Source = [
  { key: 'management.endpoints.web.base-path', value: '/', origin: "Spring Boot 1's default" },
];

/**
 * The sources with settings under today's names. A file that has a successor was written for a Spring Boot
 * that passed over the former name, and so was a jar of version 2 or later.
 */
export function withCurrentNames(
  sources: readonly Source[],
  jar: Jar | undefined,
  findings: Findings,
): Source[] {
  const lookup = new Lookup(sources);
  const isBoot1Jar = jar?.isForBootBefore(2, 0);
  const isOpen = findings.attempt(() => lookup.isOn('security.basic.enabled')) === false;
  const successors = Object.entries({ ...OF_BOOT_1, ...OF_BOOT_2, ...(isOpen ? {} : OF_BOOT_1_USER) });
  let isBoot1 = isBoot1Jar;

  const renamed = (property: Property): Property[] => {
    const [former, successor] = successors.find(([name]) => isUnder(property.key, name)) ?? [];
    if (!former || !successor) return [property];
    const rest = relaxed(property.key) === relaxed(former) ? '' : `.${afterPrefix(property.key, former)}`;
    if (rest && former !== 'management.ssl') return [property];
    const isSuperseded = lookup.allUnder(successor).some(({ value }) => value !== '');
    if (isSuperseded || (isBoot1Jar === false && former in OF_BOOT_1)) {
      const reason = isSuperseded ? `${successor} is set` : "the jar's Spring Boot does not read it";
      findings.warnings.add(`${property.origin}: ${former} has no effect, as ${reason}`);
      return [];
    }
    if (!(former in OF_BOOT_2)) isBoot1 ??= true;
    return [{ ...property, key: successor + rest }];
  };
  const current = sources.map((source) => source.flatMap(renamed));
  return isBoot1 ? [...current, BOOT_1_DEFAULTS] : current;
}
