// Jest's global set-up. It builds each release once, and installs it and today's build into an app of its own.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const SUITE = join(ROOT, 'test/release');
const CACHE = join(ROOT, '.peers/releases');

const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

function emptyFolder(folder) {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
}

function requireCommit(commit) {
  const { status, stderr, error } = spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  if (status === 0) return;
  throw new Error(
    `Git cannot read the released commit ${commit}. In a shallow clone, run "git fetch --unshallow".\n${error?.message ?? stderr}`,
  );
}

/** Unpacks what `npm pack` ships of the package in `folder`. */
function unpack(folder, app) {
  const { name } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const installed = join(app, 'node_modules', name);
  mkdirSync(installed, { recursive: true });
  run(folder, 'npm', 'pack', '--ignore-scripts', '--pack-destination', app);
  const tarball = readdirSync(app).find((file) => file.endsWith('.tgz'));
  run(app, 'tar', '-xzf', tarball, '--strip-components=1', '-C', installed);
  rmSync(join(app, tarball));
}

/** Installs each package that the build lays out. The app finds all others in the folders above it. */
function install(source, app) {
  emptyFolder(app);
  for (const folder of [source, join(source, 'dist/client')].filter(existsSync)) unpack(folder, app);
  writeFileSync(join(app, 'package.json'), JSON.stringify({ name: 'app', type: 'module' }));
}

function releasedBuild({ commit, formats }) {
  const source = join(CACHE, commit);
  const build = { name: commit.slice(0, 7), source, app: join(source, '.app'), formats };
  const stamp = join(source, '.built');
  if (existsSync(stamp)) return build;

  requireCommit(commit);
  console.log(`\nBuilding the release ${build.name}`);
  emptyFolder(source);
  run(ROOT, 'git', 'archive', '--output', join(source, 'source.tar'), commit);
  run(source, 'tar', '-xf', 'source.tar');
  // Its `prepare` script builds it.
  run(source, 'npm', 'ci', '--prefix', source, '--include=dev', '--prefer-offline', '--ignore-scripts=false');
  install(source, build.app);
  writeFileSync(stamp, '');
  return build;
}

export function releasedBuilds() {
  return JSON.parse(readFileSync(join(SUITE, 'releases.json'), 'utf8')).map(releasedBuild);
}

export default function prepareBuilds() {
  const releases = releasedBuilds();
  const today = { name: 'today', source: ROOT, app: join(CACHE, 'today'), formats: {} };
  install(ROOT, today.app);
  for (const { app } of [today, ...releases])
    cpSync(join(SUITE, 'programs'), join(app, 'programs'), { recursive: true });
  process.env.PREPARED_BUILDS = JSON.stringify({ today, releases });
}
