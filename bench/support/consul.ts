import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { SERVER_CORE } from './cores.js';
import { member } from './fleet.js';
import { callEach, times, until } from './load.js';
import { launch, ROOT } from './processes.js';
import { send } from './requests.js';
import { freePort } from './servers.js';

/** The agent that the interop suites run, but built with the compiler's optimisations. */
function consulCommand(): string {
  const folder = join(ROOT, '.peers/bench-consul');
  const command = join(folder, 'consul');
  if (!existsSync(command)) {
    cpSync(join(ROOT, 'test/interop/peers/consul'), folder, { recursive: true });
    execFileSync('go', ['build', '-buildvcs=false', '-o', command, '.'], { cwd: folder, stdio: 'inherit' });
  }
  return command;
}

/** A server whose catalogue has so many of the fleet, each on a node of its own. `port` is that of its DNS. */
export async function startConsul(count: number, dnsConfig: string): Promise<{ pid: number; port: number }> {
  const ports = await Promise.all(times(4, freePort));
  const [httpPort, port = 0] = ports;
  const flags = ['-dev', '-log-level=error', '-hcl', `dns_config { ${dnsConfig} }`];
  const { pid, child } = launch('taskset', [
    '--cpu-list',
    SERVER_CORE,
    consulCommand(),
    ...ports.map(String),
    ...flags,
  ]);
  child.stdout.resume();
  const origin = `http://127.0.0.1:${httpPort}`;
  await until('Consul has a leader', 100, async () => {
    const response = await fetch(`${origin}/v1/status/leader`).catch(() => undefined);
    return /\d/.test((await response?.text()) ?? '');
  });
  await callEach(count, 16, (index) => {
    const { app, id } = member(index);
    const [Address] = id.split(':');
    const Service = { ID: id, Service: app.toLowerCase(), Address, Port: 8080 };
    const body = JSON.stringify({ Node: `node-${index}`, Address, Service });
    return send(origin, { method: 'PUT', path: '/v1/catalog/register', body, status: 200 });
  });
  return { pid, port };
}
