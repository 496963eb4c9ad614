import { join } from 'node:path';
import type { FoundInstance } from '../../support/client-steps.js';
import { freePort, type Program, run, startProgram } from '../../support/processes.js';
import { builtPeer, requireCommand } from './peers.js';
import { builtPythonPeer } from './python.js';
import { type SpringProperties, startSpring } from './spring.js';

/** Every driver answers `/instances/<service>` on its port, and leaves the registry on SIGTERM. */
function driven(program: Program, port: number) {
  const get = async (path: string) => {
    const response = await fetch(`http://127.0.0.1:${port}${path}`);
    const text = await response.text();
    if (!response.ok)
      throw new Error(`GET ${path} was answered ${response.status} ${text}\n${program.output.slice(-3000)}`);
    return text;
  };
  const resolve = async (service: string): Promise<FoundInstance[]> =>
    JSON.parse(await get(`/instances/${service}`));
  return Object.assign(program, { port, get, resolve });
}

const SPRING_MODULES = { default: 'client', jersey: 'jersey-client' };

export type SpringTransport = keyof typeof SPRING_MODULES;
export type SpringClient = Awaited<ReturnType<typeof startSpringClient>>;

/** A Spring Cloud service that answers `/hello`. It beats and fetches each second unless `properties` differ. */
export async function startSpringClient(
  serviceUrl: string,
  appName: string,
  properties: SpringProperties = {},
  transport: SpringTransport = 'default',
) {
  return startSpringService(SPRING_MODULES[transport], appName, {
    'eureka.client.service-url.defaultZone': serviceUrl,
    ...properties,
  });
}

/** The same service, on the registry that `module` has the starter for. */
export async function startSpringService(module: string, appName: string, properties: SpringProperties) {
  const program = await startSpring(module, { 'spring.application.name': appName, ...properties });
  const client = driven(program, program.port);
  return Object.assign(client, {
    services: async (): Promise<string[]> => JSON.parse(await client.get('/services')),
    /** Has the app GET `path` from `service`, through Spring's load balancer. */
    call: (service: string, path = '/hello') => client.get(`/call/${service}${path}`),
  });
}

async function startDriver(command: string, argsFor: (port: number) => string[]) {
  const port = await freePort();
  const program = startProgram(command, argsFor(port));
  await program.printed(/^Started$/m);
  return driven(program, port);
}

export async function startPythonClient(serviceUrl: string, appName: string) {
  const folder = await builtPythonPeer('python');
  return startDriver(join(folder, 'venv/bin/python'), (port) => [
    join(folder, 'client.py'),
    serviceUrl,
    appName,
    String(port),
  ]);
}

export async function startFargoClient(serviceUrl: string, appName: string, format: 'xml' | 'json') {
  requireCommand('go', 'Go 1.19 or later (Debian: golang-go)');
  const folder = await builtPeer('go', (cwd) =>
    run('go', ['build', '-buildvcs=false', '-o', 'client', '.'], { cwd }),
  );
  return startDriver(join(folder, 'client'), (port) => [
    `-url=${serviceUrl}`,
    `-app=${appName}`,
    `-port=${port}`,
    `-json=${format === 'json'}`,
  ]);
}
