import type { SpawnOptions } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { temporaryFolder } from '../../support/cleanup.js';
import { run, startProgram } from '../../support/processes.js';

export const PACKAGE = 'nestjs-rookery';

/** A release or today's code, reached only as a user reaches it. */
export class Build {
  readonly name: string;
  /** Its checkout, for the docs and examples. */
  readonly source: string;
  /** A folder in which its packed packages are installed. */
  readonly app: string;
  /** For a release, the version of each format that it stores or sends, from `releases.json`. */
  readonly formats: Record<string, number>;

  constructor({ name, source, app, formats }: Pick<Build, 'name' | 'source' | 'app' | 'formats'>) {
    this.name = name;
    this.source = source;
    this.app = app;
    this.formats = formats;
  }

  get packageNames() {
    return readdirSync(join(this.app, 'node_modules'));
  }

  package(name = PACKAGE) {
    const folder = join(this.app, 'node_modules', name);
    const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    /** What follows the package's name in an import of its code, such as `/server`. */
    const entries = Object.keys(manifest.exports)
      .filter((entry) => !entry.endsWith('.json'))
      .map((entry) => entry.slice(1));
    return { folder, manifest, entries };
  }

  hasFile(path: string) {
    return existsSync(join(this.source, path));
  }

  read(path: string) {
    return readFileSync(join(this.source, path), 'utf8');
  }

  /** The page with the table of settings. Earlier releases have that table in the guide. */
  get settingsPage() {
    const reference = 'docs/reference/settings.md';
    return this.read(this.hasFile(reference) ? reference : 'docs/settings.md');
  }

  /** The paths of the files with this ending, in a folder of its checkout and those below. */
  filesIn(folder: string, ending: string) {
    return readdirSync(join(this.source, folder), { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith(ending))
      .map((name) => join(folder, name));
  }

  /** The manual's code in one language, each block named after its page. */
  codeBlocks(language: string) {
    const block = new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms');
    return ['README.md', ...this.filesIn('docs', '.md')].flatMap((page) =>
      [...this.read(page).matchAll(block)].map(([, code], index) => ({
        name: `${basename(page)}.${index + 1}.${language}`,
        code: code!,
      })),
    );
  }

  /** Starts `rookery`, in an empty folder unless `options` names one. */
  async startCommand(args: string[], options: SpawnOptions = {}) {
    const { folder, manifest } = this.package();
    const bin = join(folder, manifest.bin.rookery);
    return startProgram(process.execPath, [bin, ...args], { cwd: await temporaryFolder(), ...options });
  }

  async runCommand(args: string[], options: SpawnOptions = {}) {
    const command = await this.startCommand(args, options);
    const { code } = await command.ended;
    return { code, stdout: command.stdout, stderr: command.stderr };
  }

  /** Starts one of `programs/` on this build. */
  async startProgram(name: string, input: unknown, env: Record<string, string> = {}) {
    const cwd = await folderWith(input);
    return startProgram(process.execPath, [join(this.app, 'programs', name)], { cwd, env });
  }

  /** Runs one of `programs/` to its end, and returns what it reports. */
  async runProgram(name: string, input: unknown = {}) {
    const cwd = await folderWith(input);
    await run(process.execPath, [join(this.app, 'programs', name)], { cwd });
    return JSON.parse(readFileSync(join(cwd, 'report.json'), 'utf8'));
  }
}

async function folderWith(input: unknown) {
  const folder = await temporaryFolder();
  await writeFile(join(folder, 'input.json'), JSON.stringify(input));
  return folder;
}

const prepared = JSON.parse(process.env.PREPARED_BUILDS!);

export const TODAY = new Build(prepared.today);
export const RELEASES: Build[] = prepared.releases.map((release: Build) => new Build(release));

/** Each of these releases with today's build, in both orders. */
export const bothWays = (releases: Build[]) =>
  releases.flatMap((release) => [
    { first: release, second: TODAY },
    { first: TODAY, second: release },
  ]);

export const BOTH_WAYS = bothWays(RELEASES);
