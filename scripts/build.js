// Builds dist/: everything as ES modules, the client again as CommonJS, and the dashboard's bundle.
// It does nothing if dist/ was built from the same sources.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmod, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { replaceTscAliasPaths } from 'tsc-alias';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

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

async function compile(configFile) {
  await promisify(execFile)(process.execPath, [tsc, '--project', configFile]);
  // tsc leaves the @rookery/* aliases in its output, where Node could not resolve them.
  await replaceTscAliasPaths({ configFile });
}

/** tsc turns `import()` into a `require` in a callback. Bundlers take one for optional only directly inside `try`. */
async function keepOptional(loader) {
  const file = `dist/cjs/libs/discovery/src/${loader}.js`;
  const code = await readFile(file, 'utf8');
  await writeFile(file, code.replace(/Promise\.resolve\(\)\.then\(\(\) => (.*require\('[^']+'\)\))\)/, '$1'));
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
    // The bundle holds a copy of Preact, whose licence asks for this.
    banner: { js: `/*! Includes Preact.\n${await readFile('node_modules/preact/LICENSE', 'utf8')}*/` },
  });
}

async function buildAll() {
  await rm('dist', { recursive: true, force: true });
  await Promise.all([compile('tsconfig.build.json'), compile('tsconfig.cjs.json'), bundleDashboard()]);
  await Promise.all(['axios/load-axios', 'microservices/grpc/load-grpc'].map(keepOptional));
  await writeFile('dist/cjs/package.json', '{ "type": "commonjs" }\n');
  await chmod(JSON.parse(await readFile('package.json', 'utf8')).bin.rookery, 0o755);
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
