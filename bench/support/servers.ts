import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { SERVER_CORE } from './cores.js';
import { until } from './load.js';
import { launch, type Launched, program, ROOKERY_BIN, ROOT } from './processes.js';

export type Properties = Readonly<Record<string, string | number | boolean>>;

/** Node's option that docs/reference/deployment.md gives for a large registry on one core. */
export const FOR_ONE_CORE = '--v8-pool-size=1';

export interface Server extends Launched {
  readonly origin: string;
  /** From the launch to the first 200. */
  readonly launchMs: number;
}

export async function freePort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Launches `command` on `cores`, and waits until `path` answers. */
export async function launchServer(
  command: readonly string[],
  origin: string,
  path: string,
  cores: string = SERVER_CORE,
): Promise<Server> {
  const launchedAt = performance.now();
  const launched = launch('taskset', ['--cpu-list', cores, ...command]);
  launched.child.stdout.resume();
  await until(`${origin}${path} answers`, 5, async () => {
    if ((launched.child.exitCode ?? launched.child.signalCode) !== null)
      throw new Error(`${command.join(' ')} ended early`);
    const response = await fetch(`${origin}${path}`).catch(() => undefined);
    await response?.body?.cancel();
    // A server that asks for credentials is up too.
    return response?.status === 200 || response?.status === 401;
  });
  return { ...launched, origin, launchMs: performance.now() - launchedAt };
}

export async function serve(
  command: readonly string[],
  properties: Properties,
  path: string,
  cores?: string,
): Promise<Server> {
  const port = properties['server.port'] ?? (await freePort());
  const flags = Object.entries({
    'server.address': '127.0.0.1',
    'server.port': port,
    'logging.level.root': 'error',
    ...properties,
  }).map(([name, value]) => `--${name}=${value}`);
  return launchServer([...command, ...flags], `http://127.0.0.1:${port}`, path, cores);
}

export function startRookery(
  properties: Properties = {},
  nodeFlags: readonly string[] = [],
  bin: string = ROOKERY_BIN,
): Promise<Server> {
  const own = { 'eureka.instance.hostname': '127.0.0.1', ...properties };
  // Not the whole listing, which after a restart may be large.
  return serve([process.execPath, ...nodeFlags, bin, 'serve'], own, '/eureka/vips/none');
}

export function startProgram(file: string, properties: Properties = {}): Promise<Server> {
  return serve([process.execPath, file], properties, '/');
}

export function startFloor(properties: Properties = {}): Promise<Server> {
  return startProgram(program('floor'), properties);
}

export function startEureka(properties: Properties = {}, jvmFlags: readonly string[] = []): Promise<Server> {
  return serve(['java', ...jvmFlags, '-jar', eurekaJar()], properties, '/eureka/apps');
}

/** The server that the interop suites run, built once. */
function eurekaJar(): string {
  const folder = join(ROOT, '.peers/bench');
  const jar = join(folder, 'eureka-server/target/eureka-server.jar');
  if (!existsSync(jar)) {
    cpSync(join(ROOT, 'test/interop/peers/spring'), folder, { recursive: true });
    execFileSync('mvn', ['--batch-mode', '--quiet', '--projects', 'eureka-server', 'package'], {
      cwd: folder,
      stdio: 'inherit',
    });
  }
  return jar;
}

/** Starts so many nodes at once, each with the list of them all. */
export async function startPeers(
  count: number,
  start: (properties: Properties) => Promise<Server>,
): Promise<Server[]> {
  const ports = await Promise.all(Array.from({ length: count }, freePort));
  const urlOf = (port: number): string => `http://127.0.0.1:${port}/eureka/`;
  return Promise.all(
    ports.map((port) =>
      start({
        'server.port': port,
        'eureka.server.my-url': urlOf(port),
        'eureka.client.service-url.defaultZone': ports.map(urlOf).join(),
      }),
    ),
  );
}
