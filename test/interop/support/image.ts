// Builds the Dockerfile with buildah, which needs no daemon. No image is pulled: a stand-in has the base image's name.
import { existsSync } from 'node:fs';
import { copyFile, mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { temporaryFolder } from '../../support/cleanup.js';
import { ROOT, run } from '../../support/processes.js';
import { builtPeer, installFromCondaForge, requireCommand } from './peers.js';

/** What the Dockerfile and npm run, besides Node. */
const PROGRAMS = ['/bin/sh', '/usr/bin/env', '/usr/bin/ln', '/usr/bin/install'];
/** The image is built again when one of these changes. The last is a hash of all that `npm run build` reads. */
const INPUTS = ['Dockerfile', '.dockerignore', 'test/interop/peers/image/packages.txt', 'dist/.built-from'];

export interface Image {
  /** The folder with its files. */
  root: string;
  config: {
    Env: string[];
    Entrypoint: string[];
    Cmd: string[];
    WorkingDir: string;
    Healthcheck: { Test: string[] };
  };
}

/** Lays out conda-forge's Node and a few of this machine's programs, with the libraries that they load. */
async function standInBase(folder: string) {
  const [base, node] = [join(folder, 'base'), await installFromCondaForge(folder)];
  for (const name of ['usr', 'tmp', 'etc']) await mkdir(join(base, name), { recursive: true });
  const loaded = (await run('ldd', [...PROGRAMS, join(node, 'bin/node')])).match(/\/\S+(?= \(0x)/g)!;
  const libraries = new Set(loaded.filter((path) => !path.startsWith(node)));
  // The bundler's native part loads this one.
  libraries.add(loaded.find((path) => path.endsWith('/libc.so.6'))!.replace('libc.so.6', 'librt.so.1'));
  await run('cp', ['--dereference', '--parents', ...PROGRAMS, ...libraries, base]);
  await rename(node, join(base, 'usr/local'));
  // As in Debian, a name may have several lines in /etc/hosts.
  await writeFile(join(base, 'etc/host.conf'), 'multi on\n');
  return base;
}

/** Flags with which the build's npm has this machine's cache, registry and authorities. None of it stays in the image. */
async function npmOfThisMachine(folder: string) {
  const setting = async (name: string) => (await run('npm', ['config', 'get', name], { cwd: ROOT })).trim();
  const [cache, registry, cafile] = await Promise.all(['cache', 'registry', 'cafile'].map(setting));
  const authorities = [cafile, process.env.NODE_EXTRA_CA_CERTS].find((path) => path && existsSync(path));
  const lines = [
    'cache=/npm/cache',
    `registry=${registry}`,
    'prefer-offline=true',
    'audit=false',
    'update-notifier=false',
  ];
  if (authorities) lines.push('cafile=/npm/authorities');
  await writeFile(join(folder, 'npmrc'), lines.join('\n'));
  return [
    `--volume=${cache}:/npm/cache`,
    `--volume=${join(folder, 'npmrc')}:/usr/local/etc/npmrc:ro`,
    ...(authorities ? [`--volume=${authorities}:/npm/authorities:ro`] : []),
  ];
}

async function build(folder: string) {
  const store = [`--root=${folder}/store`, `--runroot=${folder}/run`, '--storage-driver=vfs'];
  const buildah = async (...args: string[]) => (await run('buildah', [...store, ...args])).trim();
  const [, baseName] = /^FROM (\S+)/.exec(await readFile(join(folder, 'Dockerfile'), 'utf8'))!;

  const base = await buildah('from', 'scratch');
  await buildah('add', base, await standInBase(folder), '/');
  await buildah('config', '--env=PATH=/usr/local/bin:/usr/bin:/bin', base);
  await buildah('commit', '--rm', base, baseName!);

  const flags = [
    '--pull-never',
    '--isolation=chroot',
    '--format=docker',
    ...(await npmOfThisMachine(folder)),
  ];
  await buildah('build', ...flags, '--tag=rookery', ROOT);
  const { Docker } = JSON.parse(await buildah('inspect', '--type=image', 'rookery'));
  await writeFile(join(folder, 'config.json'), JSON.stringify(Docker.config));
  await rename(
    await buildah('mount', await buildah('from', '--pull-never', 'rookery')),
    join(folder, 'root'),
  );
  for (const name of ['store', 'run', 'base']) await rm(join(folder, name), { recursive: true });
}

export async function builtImage(): Promise<Image> {
  requireCommand('buildah', 'buildah (Debian: buildah)');
  const inputs = await temporaryFolder();
  for (const path of INPUTS) await copyFile(join(ROOT, path), join(inputs, basename(path)));
  const folder = await builtPeer('image', build, inputs);
  return {
    root: join(folder, 'root'),
    config: JSON.parse(await readFile(join(folder, 'config.json'), 'utf8')),
  };
}
