import { spawnSync } from 'node:child_process';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { onCleanup, temporaryFolder } from '../../support/cleanup.js';
import { ROOT, run } from '../../support/processes.js';

export const CLIENT_ONLY = 'nestjs-rookery-client';

/** `rm` and `cp` take a fraction of Node's time over the thousands of files in node_modules. */
export async function appFolder(copyOf?: string) {
  const folder = await temporaryFolder();
  onCleanup(() => spawnSync('rm', ['-rf', folder]));
  if (copyOf) await run('cp', ['-a', `${copyOf}/.`, folder]);
  return folder;
}

export async function tarball(source = '.') {
  const folder = await temporaryFolder();
  const output = await run('npm', ['pack', source, '--silent', '--pack-destination', folder], { cwd: ROOT });
  return join(folder, output.trim().split('\n').at(-1)!);
}

async function importClientOnly(folder: string) {
  for (const file of (await readdir(folder)).map((name) => join(folder, name)))
    await writeFile(file, (await readFile(file, 'utf8')).replaceAll('nestjs-rookery', CLIENT_ONLY));
}

/** Installs `source` in a copy of one of the apps, which gets `files` too and is compiled, or else in an empty folder. */
export async function install(source: string, app?: string, files: Record<string, string> = {}) {
  const cwd = await appFolder(app && join(ROOT, 'test/package/apps', app));
  for (const [name, text] of Object.entries(files)) await writeFile(join(cwd, name), text);
  if (source.includes(CLIENT_ONLY)) await importClientOnly(join(cwd, 'src'));
  await run('npm', ['install', '--prefer-offline', '--prefix', cwd, source], { cwd });
  if (app) await run(join(cwd, 'node_modules/.bin/tsc'), [], { cwd });
  return cwd;
}
