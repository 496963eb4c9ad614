import { join } from 'node:path';
import { temporaryFolder } from '../../support/cleanup.js';
import { freePort, run, startProgram } from '../../support/processes.js';
import { Wire } from '../../support/wire.js';
import { builtPeer, requireCommand } from './peers.js';

/** Long enough for Maven to fill an empty cache. */
export const BUILD_TIMEOUT_MS = 10 * 60_000;
const START_TIMEOUT_MS = 120_000;
export const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Xmx256m'];

export type SpringProperties = Record<string, string | number | boolean>;

export function asFlags(properties: SpringProperties) {
  return Object.entries(properties).map(([name, value]) => `--${name}=${value}`);
}

export function requireMaven() {
  requireCommand('java', 'a JDK, 17 or later (Debian: default-jdk-headless)');
  requireCommand('mvn', 'Maven (Debian: maven)');
}

export async function springJar(module: string) {
  requireMaven();
  const folder = await builtPeer('spring', (cwd) =>
    run('mvn', ['--batch-mode', '--quiet', 'package'], { cwd }),
  );
  return join(folder, module, 'target', `${module}.jar`);
}

/** One of the Spring programs, on a free port unless `properties` names one, once it has started. */
export async function startSpring(module: string, properties: SpringProperties = {}) {
  return startBoot(['-jar', await springJar(module)], properties);
}

/** The same for any Boot app, which `javaArgs` names. */
export async function startBoot(javaArgs: string[], properties: SpringProperties) {
  const port = Number(properties['server.port'] ?? (await freePort()));
  const args = [...QUICK_START, ...javaArgs, ...asFlags({ ...properties, 'server.port': port })];
  const program = startProgram('java', args, { cwd: await temporaryFolder() });
  await program.printed(/Started \w+ in [\d.]+ seconds/, START_TIMEOUT_MS);
  return Object.assign(program, { port });
}

/** A real Spring Cloud Eureka server. Its read-only cache is off, so that a test sees writes at once. */
export async function startEureka(properties: SpringProperties = {}) {
  const program = await startSpring('eureka-server', {
    'eureka.server.use-read-only-response-cache': false,
    ...properties,
  });
  await program.printed(/Started Eureka Server/, START_TIMEOUT_MS);
  const url = `http://127.0.0.1:${program.port}/eureka`;
  return Object.assign(program, { url, wire: new Wire(url) });
}
