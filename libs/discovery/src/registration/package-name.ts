import { readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';

export function appNameOf({ appName }: { readonly appName?: string }): string | undefined {
  return appName ?? nearestPackageName(process.argv[1], process.cwd());
}

/** The name in the `package.json` nearest to the app's main script, else to the working folder. */
export function nearestPackageName(script: string | undefined, workingFolder: string): string | undefined {
  // A script under node_modules is a launcher, such as Jest or PM2, and not the app.
  const isApp = script !== undefined && !script.split(sep).includes('node_modules');
  const name = (isApp ? nameAbove(dirname(script)) : undefined) ?? nameAbove(workingFolder);
  return name?.replace(/^@[^/]+\//, '');
}

function nameAbove(folder: string): string | undefined {
  try {
    const text = readFileSync(join(folder, 'package.json'), 'utf8');
    const { name } = JSON.parse(text.trim()) as { name?: unknown };
    if (typeof name === 'string' && name !== '') return name;
  } catch {
    // This folder has no package.json that can be read.
  }
  return dirname(folder) === folder ? undefined : nameAbove(dirname(folder));
}
