import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { FLEET, member } from './fleet.js';
import { callEach, times } from './load.js';
import { ROOT } from './processes.js';
import { type Request, send } from './requests.js';
import { freePort, launchServer, type Server } from './servers.js';

/** One server that keeps its log in memory, and so waits for no disk. */
export const IN_MEMORY: readonly string[] = ['-dev'];
export const ON_DISK: readonly string[] = ['-server', '-bootstrap', '-data-dir=.'];

export interface Consul extends Server {
  readonly dnsPort: number;
}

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

export async function startConsul(flags: readonly string[] = IN_MEMORY): Promise<Consul> {
  const ports = await Promise.all(times(4, freePort));
  const [httpPort, dnsPort = 0] = ports;
  // All connections come from one address here.
  const limits = ['-hcl', 'limits { http_max_conns_per_client = 5000 }'];
  const command = [consulCommand(), ...ports.map(String), ...flags, ...limits, '-log-level=error'];
  return {
    ...(await launchServer(command, `http://127.0.0.1:${httpPort}`, '/v1/catalog/services')),
    dnsPort,
  };
}

export function put(path: string, body?: object): Request {
  return { method: 'PUT', path: `/v1/${path}`, body: body && JSON.stringify(body), status: 200 };
}

/** Straight into the catalogue, on a node of its own. It has no check, and a quarter of the text of Eureka's record. */
export function catalogRegistration(index: number, build: number | string = 0): Request {
  const { app, id } = member(index);
  const [Address] = id.split(':');
  const Meta = { management_port: '8080', build: `${build}`, zone: `zone-${index % 3}` };
  const Service = { ID: id, Service: app.toLowerCase(), Address, Port: 8080, Meta };
  return put('catalog/register', { Node: `node-${index}`, Address, SkipNodeUpdate: true, Service });
}

export function fillCatalog(origin: string): Promise<void> {
  return callEach(FLEET, 16, (index) => send(origin, catalogRegistration(index)));
}
