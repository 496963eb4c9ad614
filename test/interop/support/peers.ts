import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { cp, mkdir, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { join, relative, sep } from 'node:path';
import { eventually } from '../../support/eventually.js';
import { ROOT, run } from '../../support/processes.js';

/** Fails, saying what to install, unless `command` is on the PATH. */
export function requireCommand(command: string, whatToInstall: string) {
  if (spawnSync('sh', ['-c', 'command -v "$0"', command]).status !== 0) {
    throw new Error(`This suite needs "${command}". Install ${whatToInstall}.`);
  }
}

/** Installs what the folder's `packages.txt` lists, and returns where it is. */
export async function installFromCondaForge(cwd: string) {
  requireCommand('micromamba', 'micromamba (conda-forge: micromamba)');
  const prefix = join(cwd, 'programs');
  const flags = ['--yes', '--quiet', '--channel=conda-forge', '--file=packages.txt', `--prefix=${prefix}`];
  await run('micromamba', ['create', ...flags], { cwd });
  return prefix;
}

/** Maven's output, which a build by hand leaves beside the sources. */
const isOutput = (name: string) => name.split(sep)[0] === 'target';

async function fingerprint(folder: string) {
  const hash = createHash('sha256');
  for (const name of (await readdir(folder, { recursive: true })).sort()) {
    const path = join(folder, name);
    if (!isOutput(name) && (await stat(path)).isFile()) hash.update(name).update(await readFile(path));
  }
  return hash.digest('hex');
}

type Build = (folder: string) => Promise<unknown>;

/** Peers that start in parallel share one build. */
const builds = new Map<string, Promise<string>>();

/** Builds a copy of `sources`, unless they are as they were, and returns its folder. */
export function builtPeer(name: string, build: Build, sources = join(ROOT, 'test/interop/peers', name)) {
  const built = builds.get(name) ?? inTurn(name, () => buildIfChanged(name, build, sources));
  builds.set(name, built);
  return built;
}

/** One process at a time. The lock is a port, which the system frees however its holder ends. */
async function inTurn(name: string, work: () => Promise<string>) {
  const port = 11_000 + (createHash('sha256').update(ROOT).update(name).digest().readUInt16BE() % 1000);
  const lock = await eventually(async () => {
    const server = createServer().listen(port, '127.0.0.1');
    await once(server, 'listening');
    return server;
  }, 20 * 60_000);
  return work().finally(() => lock.close());
}

async function buildIfChanged(name: string, build: Build, sources: string) {
  const folder = join(ROOT, '.peers', name);
  const stamp = join(folder, '.built-from');
  const wanted = await fingerprint(sources);
  if (existsSync(stamp) && (await readFile(stamp, 'utf8')) === wanted) return folder;

  await rm(folder, { recursive: true, force: true });
  await mkdir(folder, { recursive: true });
  await cp(sources, folder, { recursive: true, filter: (path) => !isOutput(relative(sources, path)) });
  await build(folder);
  await writeFile(stamp, wanted);
  return folder;
}
