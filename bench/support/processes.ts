import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';

export const ROOT: string = fileURLToPath(new URL('../../..', import.meta.url));
export const ROOKERY_BIN: string = join(ROOT, 'dist/esm/apps/registry-server/src/cli/main.js');

export interface Launched {
  readonly child: ChildProcessByStdio<null, Readable, null>;
  readonly pid: number;
  readonly cwd: string;
  /** Waits for `pattern` in the output from now on, and gives its first group. */
  readonly prints: (pattern: RegExp) => Promise<string>;
  readonly stop: () => Promise<void>;
}

export interface Started extends Launched {
  /** The first group of the pattern that was waited for. */
  readonly printed: string;
}

const running = new Set<Launched>();
const folders: string[] = [];
process.on('exit', () => {
  for (const { child } of running) child.kill('SIGKILL');
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** It is removed when the benchmarks end. */
export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'rookery-bench-'));
  folders.push(folder);
  return folder;
}

/** Starts a process in an empty folder. It never outlives this one. */
export function launch(command: string, args: readonly string[]): Launched {
  const cwd = temporaryFolder();
  const child = spawn(command, args, { cwd, stdio: ['ignore', 'pipe', 'inherit'] });
  if (child.pid === undefined) throw new Error(`This benchmark needs "${command}". Install it.`);
  const closed = once(child, 'close').finally(() => {
    running.delete(launched);
    rmSync(cwd, { recursive: true, force: true });
  });

  const prints = (pattern: RegExp): Promise<string> =>
    new Promise((resolve, reject) => {
      let output = '';
      const read = (chunk: Buffer): void => {
        const match = pattern.exec((output += chunk.toString()));
        if (!match) return;
        child.stdout.off('data', read).resume();
        resolve(match[1] ?? '');
      };
      child.stdout.on('data', read);
      closed.then(() => reject(new Error(`${command} ended early:\n${output}`)), reject);
    });
  const stop = async (): Promise<void> => {
    child.kill('SIGKILL');
    await closed;
  };
  const launched: Launched = { child, pid: child.pid, cwd, prints, stop };
  running.add(launched);
  return launched;
}

/** Launches a process, and waits for `ready` in its output. */
export async function start(command: string, args: readonly string[], ready: RegExp): Promise<Started> {
  const launched = launch(command, args);
  return { ...launched, printed: await launched.prints(ready) };
}

export async function stopAll(): Promise<void> {
  await Promise.all([...running].map(({ stop }) => stop()));
}

/** The path of one of the scripts in `programs/`. */
export function program(name: string): string {
  return fileURLToPath(new URL(`../programs/${name}.js`, import.meta.url));
}
