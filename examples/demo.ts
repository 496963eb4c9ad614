// Runs a registry, two copies of the provider and the caller. Under load, it replaces the providers
// and then crashes one. It ends on Ctrl-C, or after ten minutes.
import { type ChildProcess, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { startRegistry } from 'nestjs-rookery/server';
import { filter, firstValueFrom, fromEvent, takeUntil } from 'rxjs';

const LIFETIME_MS = 10 * 60_000;
const PAUSE_MS = 2500;

const stopping = new AbortController();
const { signal } = stopping;
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => stopping.abort());

const registry = await startRegistry({ 'server.port': 0 });
const services: ChildProcess[] = [];
/** Each line that a service prints is an event of that name. */
const lines = new EventEmitter();

/** Resolves once the service has registered. */
async function startService(script: string, name: string): Promise<ChildProcess> {
  signal.throwIfAborted();
  const child = spawn(process.execPath, [fileURLToPath(new URL(script, import.meta.url))], {
    env: {
      ...process.env,
      EUREKA_INSTANCE_INSTANCEID: name,
      EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: registry.url,
    },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  services.push(child);
  createInterface(child.stdout).on('line', (line) => {
    console.log(`[${name}] ${line}`);
    lines.emit(line);
  });
  const registered = registry.events.registered.pipe(filter(({ instance }) => instance.instanceId === name));
  await firstValueFrom(registered.pipe(takeUntil(fromEvent(signal, 'abort'))));
  return child;
}

async function stopService(child: ChildProcess): Promise<void> {
  if (child.kill('SIGTERM')) await once(child, 'exit');
}

async function crash(child: ChildProcess, name: string): Promise<void> {
  console.log(`A crash: ${name} gets kill -9, so it cannot tell the registry.`);
  const killedAt = performance.now();
  child.kill('SIGKILL');
  await once(lines, `${name} is gone`, { signal });
  console.log(`The caller noticed the crash after ${((performance.now() - killedAt) / 1000).toFixed(1)} s.`);
}

async function show(): Promise<void> {
  const startCopy = async (copy: string): Promise<[string, ChildProcess]> => [
    copy,
    await startService('billing.js', `billing-${copy}-v1`),
  ];
  const copies = await Promise.all(['a', 'b'].map(startCopy));
  await startService('checkout.js', 'checkout');
  await setTimeout(PAUSE_MS, undefined, { signal });

  console.log('A rolling deploy begins: each copy of billing is replaced by version 2.');
  const replacements: [ChildProcess, string][] = [];
  for (const [copy, old] of copies) {
    const name = `billing-${copy}-v2`;
    replacements.push([await startService('billing.js', name), name]);
    await stopService(old);
  }
  console.log('The deploy is done.');
  await setTimeout(PAUSE_MS, undefined, { signal });

  const [victim] = replacements;
  if (victim) await crash(...victim);
  console.log('Ctrl-C stops everything.');
  await setTimeout(LIFETIME_MS, undefined, { signal });
}

try {
  await show();
} catch (error) {
  if (!signal.aborted) throw error;
} finally {
  await Promise.all(services.map(stopService));
  await registry.close();
  console.log('Everything has stopped.');
}
