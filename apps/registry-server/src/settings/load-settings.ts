import { quote } from '@rookery/support';
import { checkSettings } from './check-settings.js';
import { DECLARATIONS } from './declarations.js';
import { findSettingsFiles } from './files/settings-files.js';
import { Lookup } from './lookup.js';
import { type Environment, processSources } from './process-sources.js';
import { problemAt, type Property } from './property.js';
import type { Settings } from './settings.js';
import { reviewUnusedKeys } from './unused-keys.js';

/** Spring Cloud's and Jasypt's marks for a value that their libraries decrypt. */
const ENCRYPTED = /^\{cipher\}|^ENC\(.*\)$/;

export interface LoadedSettings {
  readonly settings: Settings;
  readonly files: readonly string[];
  readonly profiles: readonly string[];
  readonly warnings: readonly string[];
}

/** A setting comes from a flag, else the environment, else a file, else its default. */
export function loadSettings(
  args: readonly string[],
  environment: Environment,
  workingFolder: string,
): LoadedSettings {
  const above = processSources(args, environment);
  const { sources, files, profiles, warnings } = findSettingsFiles(above, workingFolder);
  const lookup = new Lookup([...above, ...sources]);

  const written = new Map<string, Property>();
  const values = new Map<string, unknown>();
  for (const { key, type } of DECLARATIONS) {
    const property = lookup.find(key);
    if (!property || property.value === '') continue;
    if (ENCRYPTED.test(property.value))
      throw problemAt(property.origin, `${key} is encrypted, and Rookery cannot decrypt it`);
    written.set(key, property);
    values.set(key, type.parse(property.value));
  }
  const settings = checkSettings(
    values,
    (key) => `${written.get(key)?.origin} says ${quote(written.get(key)?.value ?? '')}`,
  );
  return { settings, files, profiles, warnings: [...warnings, ...reviewUnusedKeys(lookup)] };
}
