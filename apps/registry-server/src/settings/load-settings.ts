import { quote } from '@rookery/support';
import { Binder } from './bind.js';
import { checkSettings } from './check-settings.js';
import { findSettingsFiles } from './files/settings-files.js';
import { Lookup } from './lookup.js';
import { type Environment, processSources } from './process-sources.js';
import { Settings } from './settings.js';
import { reviewUnusedKeys } from './unused-keys.js';

export interface LoadedSettings {
  readonly settings: Settings;
  /** Where each setting that is not at its default came from. */
  readonly origins: ReadonlyMap<string, string>;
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
  const binder = new Binder(lookup);
  const { origins } = binder;
  const settings = checkSettings(
    binder.bind(Settings),
    (key, value) =>
      `${origins.get(key)} says ${value === undefined ? 'something else' : quote([value].flat().map(String).join())}`,
  );
  return { settings, origins, files, profiles, warnings: [...warnings, ...reviewUnusedKeys(lookup)] };
}
