// What the demos share: a registry, services in processes of their own, and an end to all on Ctrl-C or after ten minutes.
import { type ChildProcess, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { startRegistry } from 'nestjs-rookery/server';
import { filter, firstValueFrom, fromEvent, takeUntil } from 'rxjs';

const LIFETIME_MS = 10 * 60_000;
const COMMAND = '../../dist/esm/apps/registry-server/src/cli/main.js';

const stopping = new AbortController();
export const signal: AbortSignal = stopping.signal;
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => stopping.abort());

const registry = await startRegistry({ 'server.port': 0 });
export const dashboardUrl: string = new URL('/', registry.url).href;
const services: ChildProcess[] = [];
/** Each line that a service prints is an event of that name. */
export const lines: EventEmitter = new EventEmitter();

export interface Service {
  readonly child: ChildProcess;
  readonly port: number;
}

/** Runs a script, with `name` before each line that it prints. */
function start(name: string, script: string, args: string[], env: NodeJS.ProcessEnv): ChildProcess {
  signal.throwIfAborted();
  const child = spawn(process.execPath, [fileURLToPath(new URL(script, import.meta.url)), ...args], {
    env: { ...process.env, ...env, EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: registry.url },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  services.push(child);
  createInterface(child.stdout).on('line', (line) => {
    console.log(`[${name}] ${line}`);
    lines.emit(line);
  });
  return child;
}

/** Runs the `rookery` command against the demo's registry. */
export function startCommand(...args: string[]): ChildProcess {
  console.log(`$ rookery ${args.join(' ')}`);
  return start('rookery', COMMAND, args, { ROOKERY_URL: registry.url });
}

/** Runs the app in `folder` under the instance id `name`, and resolves once it has registered. */
export async function startService(
  folder: string,
  name: string,
  env: NodeJS.ProcessEnv = {},
): Promise<Service> {
  const child = start(name, `${folder}/main.js`, [], { ...env, EUREKA_INSTANCE_INSTANCEID: name });
  const registered = registry.events.registered.pipe(filter(({ instance }) => instance.instanceId === name));
  const { instance } = await firstValueFrom(registered.pipe(takeUntil(fromEvent(signal, 'abort'))));
  return { child, port: instance.port.number };
}

export async function stopService(child: ChildProcess): Promise<void> {
  if (child.kill('SIGTERM')) await once(child, 'exit');
}

export async function perform(show: () => Promise<void>): Promise<void> {
  try {
    await show();
    console.log('Ctrl-C stops everything.');
    await setTimeout(LIFETIME_MS, undefined, { signal });
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await Promise.all(services.map(stopService));
    await registry.close();
    console.log('Everything has stopped.');
  }
}
