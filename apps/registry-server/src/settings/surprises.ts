import type { Jar } from './jar.js';
import { Lookup } from './lookup.js';
import type { Source } from './property.js';
import { hasCredentials, type Settings } from './settings.js';
import { isFromConfigServer } from './sources/config-server.js';

interface Outcome {
  readonly settings: Settings;
  readonly origins: ReadonlyMap<string, string>;
  readonly files: readonly string[];
  readonly jar: Jar | undefined;
  /** The flags and the environment. */
  readonly above: readonly Source[];
}

/** What is as it should be, and yet not what somebody who brings a Eureka server's files would expect. */
export function surprisesIn({ settings, origins, files, jar, above }: Outcome): string[] {
  const surprises: string[] = [];
  if ((jar || files.length > 0) && !origins.has('server.port'))
    surprises.push(
      `No server.port is set, so the port is ${settings['server.port']}. Spring would take 8080`,
    );
  if (jar?.hasLibrary('spring-security-web') && !hasCredentials(settings)) {
    surprises.push(
      'The jar has Spring Security, and no password is set. Users that its code defines do not carry over: set spring.security.user.password',
    );
  }
  const process = new Lookup(above);
  for (const [key, origin] of origins) {
    const [outranked] = isFromConfigServer(origin) ? process.allUnder(key) : [];
    if (outranked)
      surprises.push(`${key} is from ${origin}, which outranks ${outranked.origin}, as in Spring`);
  }
  return surprises;
}
