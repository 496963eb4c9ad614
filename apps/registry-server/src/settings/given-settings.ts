import { inspect } from 'node:util';
import { quote, suggestion } from '@rookery/support';
import { RegistryStartError } from '../runtime/start-error.js';
import { checkSettings } from './check-settings.js';
import { DECLARATIONS } from './declarations.js';
import type { Settings } from './settings.js';

/** Settings for `startRegistry`, under the names that flags and files use. */
export type RegistrySettings = Partial<Settings>;

/** An embedded registry listens and logs as its app does, so it lacks the settings for those. */
export type EmbeddedRegistrySettings = Omit<RegistrySettings, `server.${string}` | `logging.${string}`>;

/** Checks settings that a program passed. */
export function givenSettings(given: RegistrySettings): Settings {
  const known = DECLARATIONS.map(({ key }) => key);
  const values = new Map(Object.entries(given).filter(([, value]) => value !== undefined && value !== null));
  for (const key of values.keys()) {
    if (!known.includes(key))
      throw new RegistryStartError(`${quote(key)} is not a setting.${suggestion(key, known)}`);
  }
  return checkSettings(values, (key) => `is ${inspect(values.get(key))}`);
}

export function embeddedSettings(given: EmbeddedRegistrySettings): Settings {
  const misplaced = Object.keys(given).find((key) => /^(server|logging)\./.test(key));
  if (misplaced) {
    throw new RegistryStartError(
      `${misplaced} has no effect on an embedded registry, which listens and logs as its app does`,
    );
  }
  return givenSettings(given);
}
