import { inspect } from 'node:util';
import { Settings } from './features.js';
import { checkSettings } from './settings/check-settings.js';
import { RegistryStartError } from './settings/start-error.js';

/** Settings for `startRegistry`, under the names that flags and files use. */
export type RegistrySettings = Partial<Settings>;

/** An embedded registry listens and logs as its app does, and has no dashboard or probes to configure. */
export type EmbeddedRegistrySettings = Omit<
  RegistrySettings,
  | `server.${string}`
  | `management.${string}`
  | `spring.mvc.${string}`
  | `logging.${string}`
  | `eureka.dashboard.${string}`
  | `rookery.limits.header-${string}`
>;

/** Checks the settings that a program passed in code, and fills in the defaults. */
export function givenSettings(given: RegistrySettings): Settings {
  return checkSettings(Settings, given, (_key, value) =>
    value === undefined ? 'is not' : `is ${inspect(value)}`,
  );
}

export function embeddedSettings(given: EmbeddedRegistrySettings): Settings {
  const misplaced = Object.keys(given).find((key) =>
    /^(server|management|spring\.mvc|logging|eureka\.dashboard)\.|\.header-/.test(key),
  );
  if (misplaced) {
    throw new RegistryStartError(
      `${misplaced} has no effect on an embedded registry, which listens and logs as its app does, and has no dashboard or probes`,
    );
  }
  return givenSettings(given);
}
