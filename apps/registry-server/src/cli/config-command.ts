import { loadSettings } from './load-settings.js';
import { printJson } from './output.js';
import { enterServerFiles } from './server-files.js';
import { printSettings, settingRows } from './setting-rows.js';

/** Prints the settings that `serve` would use, given the same arguments, environment and folder. */
export async function config(args: readonly string[], asJson: boolean): Promise<void> {
  const { flags, jar } = enterServerFiles(args);
  const loaded = await loadSettings(flags, process.env, process.cwd(), { jar });
  for (const warning of loaded.warnings) console.error(`rookery: ${warning}`);
  if (asJson) printJson(settingRows(loaded));
  else printSettings('SETTING', settingRows(loaded));
}
