import type { SpawnOptions } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/cleanup.js';
import { run, startProgram } from '../../support/processes.js';

export const PACKAGE = 'nestjs-rookery';

/** A release or today's code, reached only as a user reaches it. */
export class Build {
  readonly name: string;
  /** Its checkout, for the docs and examples. */
  readonly source: string;
  /** A folder in which the packed package is installed. */
  readonly app: string;

  constructor({ name, source, app }: Pick<Build, 'name' | 'source' | 'app'>) {
    this.name = name;
    this.source = source;
    this.app = app;
  }

  get installed() {
    return join(this.app, 'node_modules', PACKAGE);
  }

  get manifest() {
    return JSON.parse(readFileSync(join(this.installed, 'package.json'), 'utf8'));
  }

  /** What follows the package's name in an import of its code, such as `/server`. */
  get entries() {
    return Object.keys(this.manifest.exports)
      .filter((entry) => !entry.endsWith('.json'))
      .map((entry) => entry.slice(1));
  }

  read(path: string) {
    return readFileSync(join(this.source, path), 'utf8');
  }

  /** Starts `rookery`, in an empty folder unless `options` names one. */
  async startCommand(args: string[], options: SpawnOptions = {}) {
    const bin = join(this.installed, this.manifest.bin.rookery);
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

/** Each release with today's build, in both orders. */
export const BOTH_WAYS = RELEASES.flatMap((release) => [
  { first: release, second: TODAY },
  { first: TODAY, second: release },
]);
