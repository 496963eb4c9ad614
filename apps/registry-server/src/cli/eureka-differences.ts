import { basename, dirname, resolve } from 'node:path';
import { type AccessSettings, hasCredentials } from '../access/access.settings.js';
import type { Resources } from '../settings/files/resources.js';
import type { Search } from '../settings/files/search.js';
import { Findings } from '../settings/findings.js';
import { Lookup } from '../settings/lookup.js';
import { isFromConfigServer } from '../settings/sources/config-server.js';

/** Warns of what works as designed, but not as somebody who brings a Eureka server's files would expect. */
export function differencesFromEureka(
  settings: AccessSettings,
  origins: ReadonlyMap<string, string>,
  { resources, above }: Search,
): string[] {
  const { jar, files } = resources;
  // Rookery does not use the jar's folder, so a failure to read that folder is not a problem.
  const warnings = (jar && new Findings().attempt(() => besideJar(jar.path, resources))) ?? [];
  if ((jar || files.length > 0) && !origins.has('server.port'))
    warnings.push(`No server.port is set, so the port is ${settings['server.port']}. Spring would take 8080`);
  if (jar?.hasLibrary('spring-security-web') && !hasCredentials(settings)) {
    warnings.push(
      'The jar has Spring Security, and no password is set. Users that its code defines do not carry over: set spring.security.user.password',
    );
  }
  const process = new Lookup(above);
  for (const [key, origin] of origins) {
    const [outranked] = isFromConfigServer(origin) ? process.allUnder(key) : [];
    if (outranked)
      warnings.push(`${key} is from ${origin}, which outranks ${outranked.origin}, as in Spring`);
  }
  return warnings;
}

/** Spring Boot's launch script changes to the jar's folder, and reads options from a file named after the jar. */
function besideJar(jarPath: string, resources: Resources): string[] {
  const folder = dirname(jarPath);
  const options = jarPath.replace(/(\.[jw]ar)?$/, '.conf');
  const paths = folder === resolve(resources.workingFolder) ? [] : [folder, resolve(folder, 'config')];
  const unread = paths
    .flatMap((path) => resources.pathsIn(path))
    .filter((path) => /^(application|bootstrap)\b.*\.(ya?ml|properties)$/.test(basename(path)))
    .map(
      (path) => `${resources.shown(path)} is not read. If Eureka ran in the jar's folder, run Rookery there`,
    );
  return resources.isFile(options)
    ? [...unread, `${resources.shown(options)} is not read. Give Rookery the variables that it sets`]
    : unread;
}
