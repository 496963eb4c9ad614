import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT: string = fileURLToPath(new URL('../../..', import.meta.url));
export const ROOKERY_BIN: string = join(ROOT, 'dist/esm/apps/registry-server/src/cli/main.js');

export interface Started {
  readonly child: ChildProcess;
  /** The first group of the pattern that was waited for. */
  readonly printed: string;
  readonly stop: () => Promise<void>;
}

const running = new Set<ChildProcess>();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** Starts a process in an empty folder, and waits for `ready` in its output. It never outlives this one. */
export async function start(command: string, args: readonly string[], ready: RegExp): Promise<Started> {
  const cwd = mkdtempSync(join(tmpdir(), 'rookery-bench-'));
  const child = spawn(command, args, { cwd, stdio: ['ignore', 'pipe', 'inherit'] });
  running.add(child);
  const closed = once(child, 'close').finally(() => {
    running.delete(child);
    rmSync(cwd, { recursive: true, force: true });
  });

  let output = '';
  const printed = await new Promise<string>((resolve, reject) => {
    const read = (chunk: Buffer): void => {
      const match = ready.exec((output += chunk.toString()));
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
  return { child, printed, stop };
}

/** The path of one of the scripts in `programs/`. */
export function program(name: string): string {
  return fileURLToPath(new URL(`../programs/${name}.js`, import.meta.url));
}
