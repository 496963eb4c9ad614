import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onCleanup, temporaryFolder } from './cleanup.js';
import { eventually } from './eventually.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const ROOKERY_BIN = join(ROOT, 'dist/esm/apps/registry-server/src/cli/main.js');

export type Program = ReturnType<typeof startProgram>;

/** Starts a process that is killed when the test ends. `env` adds to this process's environment. */
export function startProgram(command: string, args: string[], options: SpawnOptions = {}) {
  const child = spawn(command, args, {
    ...options,
    env: { ...process.env, NO_COLOR: '1', ...options.env },
    stdio: 'pipe',
  });
  const text = { stdout: '', stderr: '', output: '' };
  let hasEnded = false;
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (chunk: string) => {
      text[stream] += chunk;
      text.output += chunk;
    });
  }
  child.on('error', (error) => (text.output += error.message));
  const ended = new Promise<{ code: number | null; signal: string | null }>((resolve) => {
    child.on('close', (code, signal) => {
      hasEnded = true;
      resolve({ code, signal });
    });
  });
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal);
    return ended;
  };
  onCleanup(() => stop('SIGKILL'));

  /** Waits for a match in the output, and fails at once if the process ends without one. */
  const printed = async (pattern: RegExp, timeoutMs = 20_000) => {
    const failure = () => new Error(`${command} did not print ${pattern}:\n${text.output.slice(-4000)}`);
    const match = await eventually(() => {
      const found = pattern.exec(text.output);
      if (!found && !hasEnded) throw failure();
      return found;
    }, timeoutMs);
    if (!match) throw failure();
    return match;
  };
  return Object.assign(text, { child, ended, stop, printed });
}

/** Runs a command to its end and returns its standard output. A failure shows all its output. */
export async function run(command: string, args: string[], options: SpawnOptions = {}) {
  const program = startProgram(command, args, options);
  const { code } = await program.ended;
  if (code !== 0)
    throw new Error(`${command} ${args.join(' ')} exited with ${code}:\n${program.output.slice(-6000)}`);
  return program.stdout;
}

/** Runs the `rookery` command, in an empty folder unless `options` names one. */
export async function startRookery(args: string[], options: SpawnOptions = {}) {
  return startProgram(process.execPath, [ROOKERY_BIN, ...args], { cwd: await temporaryFolder(), ...options });
}

export async function runRookery(args: string[], options: SpawnOptions = {}) {
  const program = await startRookery(args, options);
  const { code } = await program.ended;
  return { code, stdout: program.stdout, stderr: program.stderr };
}

/** `rookery serve` on a free port, once it listens. */
export async function serveRookery(flags: string[] = [], options: SpawnOptions = {}) {
  const program = await startRookery(['serve', '--server.port=0', ...flags], options);
  const [, url = '', port] = await program.printed(/Listening at (\S+:(\d+)\S+)/);
  return Object.assign(program, { url, port: Number(port) });
}

const handedOut = new Set<number>();

/** A port below the range that the system assigns, so that no other socket takes it while it is unused. */
export async function freePort(): Promise<number> {
  const worker = Number(process.env.JEST_WORKER_ID ?? 0) % 16;
  for (;;) {
    const port = 12_000 + worker * 1000 + Math.floor(Math.random() * 1000);
    if (handedOut.has(port)) continue;
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
    } catch {
      continue;
    }
    handedOut.add((server.address() as AddressInfo).port);
    await new Promise((resolve) => server.close(resolve));
    return port;
  }
}
