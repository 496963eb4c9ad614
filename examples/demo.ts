// Runs a registry, two copies of the provider and the caller, until Ctrl-C or for ten minutes.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { startRegistry } from 'nestjs-rookery/server';

const LIFETIME_MS = 10 * 60_000;

const interrupted = new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));
const registry = await startRegistry({ 'server.port': 0 });

function startService(script: string, name: string): ChildProcess {
  const child = spawn(process.execPath, [fileURLToPath(new URL(script, import.meta.url))], {
    env: { ...process.env, COPY: name, EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: registry.url },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  createInterface(child.stdout).on('line', (line) => console.log(`[${name}] ${line}`));
  return child;
}

async function stopService(child: ChildProcess): Promise<void> {
  if (child.kill('SIGTERM')) await once(child, 'exit');
}

const services = [
  startService('billing.js', 'billing-1'),
  startService('billing.js', 'billing-2'),
  startService('checkout.js', 'checkout'),
];

await Promise.race([interrupted, setTimeout(LIFETIME_MS, undefined, { ref: false })]);
await Promise.all(services.map(stopService));
await registry.close();
console.log('Everything has stopped.');
