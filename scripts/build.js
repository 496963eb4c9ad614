// Builds dist/: server and client as ES modules, the client again as CommonJS and as a package of its own, and the dashboard.
// It does nothing if dist/ was built from the same sources.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmod, cp, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { replaceTscAliasPaths } from 'tsc-alias';
import { bundle, COMPILED } from './bundle.js';
import { layOutClientPackage } from './client-package.js';
import { withNestInside } from './nest-inside.js';
import { serverInOneChunk } from './server-chunk.js';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

const SERVER = 'apps/registry-server';
const CLIENT = 'libs/discovery';
/** The dashboard's bundle holds a copy of these packages, whose licences ask for a notice. */
const IN_DASHBOARD = ['preact', '@dagrejs/dagre', '@dagrejs/graphlib'];
const STAMP = 'dist/.built-from';

/** Of all that goes into a build. */
async function fingerprint() {
  const inFolder = async (folder) =>
    (await readdir(folder, { recursive: true })).map((name) => join(folder, name));
  const settings = (await readdir('.')).filter((name) => /^(tsconfig|package).*\.json$/.test(name));
  const sources = (await Promise.all(['apps', 'libs', 'scripts'].map(inFolder))).flat();
  const hash = createHash('sha256');
  for (const path of [...settings, ...sources].sort()) {
    if (!path.endsWith('.spec.ts') && (await stat(path)).isFile())
      hash.update(path).update(await readFile(path));
  }
  return hash.digest('hex');
}

async function compile() {
  const configFile = 'tsconfig.build.json';
  await promisify(execFile)(process.execPath, [tsc, '--project', configFile]);
  // tsc leaves the @rookery/* aliases in its output, where Node could not resolve them.
  await replaceTscAliasPaths({ configFile });
}

function copyDeclarations(folder, format) {
  const filter = (path) => !/\.[cm]?js$/.test(path);
  return cp(join(COMPILED, folder), join('dist', format, folder), { recursive: true, filter });
}

/** The entries among the manifest's `files` that are of `project`, as paths of sources with no extension. */
function entriesOf(project, files) {
  const pattern = new RegExp(`(${project}/.+)\\.js$`);
  return Object.values(files).flatMap((file) => pattern.exec(file.import ?? file)?.[1] ?? []);
}

async function noticeOf(name) {
  return `/*! Includes ${name}.\n${await readFile(`node_modules/${name}/LICENSE`, 'utf8')}*/`;
}

async function bundleDashboard() {
  await build({
    entryPoints: ['main.tsx', 'styles/main.css', 'icon.svg'].map((name) => `apps/dashboard/src/${name}`),
    entryNames: '[name]',
    outdir: 'dist/dashboard',
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2023',
    loader: { '.svg': 'copy' },
    banner: { js: (await Promise.all(IN_DASHBOARD.map(noticeOf))).join('') },
  });
}

async function buildAll() {
  await rm('dist', { recursive: true, force: true });
  const manifest = JSON.parse(await readFile('package.json', 'utf8'));
  await Promise.all([compile(), bundleDashboard()]);
  await Promise.all([copyDeclarations('.', 'esm'), copyDeclarations('libs', 'cjs')]);
  const oneChunk = await serverInOneChunk(`${COMPILED}/${SERVER}/src`);
  const command = withNestInside(manifest, `${SERVER}/command`);
  await bundle(entriesOf(SERVER, manifest.bin), { ...command, plugins: [...command.plugins, oneChunk] });
  await bundle(entriesOf(SERVER, manifest.exports), { chunks: `${SERVER}/chunks`, plugins: [oneChunk] });
  const imported = await bundle(entriesOf(CLIENT, manifest.exports), {
    chunks: `${CLIENT}/chunks`,
    formats: ['esm', 'cjs'],
  });
  await writeFile('dist/cjs/package.json', '{ "type": "commonjs" }\n');
  await chmod(manifest.bin.rookery, 0o755);
  await layOutClientPackage(manifest, imported);
}

try {
  const wanted = await fingerprint();
  if ((await readFile(STAMP, 'utf8').catch(() => '')) !== wanted) {
    await buildAll();
    await writeFile(STAMP, wanted);
  }
} catch (error) {
  console.error(error.stdout || error);
  process.exitCode = 1;
}
