// The interop suites' servlet app, which is on Spring's default settings, with or without the starter.
import { execFile } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { BOTH_CORES } from './cores.js';
import { ROOT, temporaryFolder } from './processes.js';
import { Agent } from './requests.js';
import { type Properties, serve, type Server } from './servers.js';

export const RELEASES = ['2025.1', '2023.0'] as const;

/** What docs/clients.md gives an app that has no starter. */
export const TWO_SETTINGS: Properties = {
  'eureka.client.registry-fetch-interval-seconds': 1,
  'spring.cloud.loadbalancer.cache.enabled': false,
};

/** Longer than a crash can take to reach a caller on Eureka. */
const MAX_WAIT_SECONDS = 600;

export interface SpringApp {
  readonly release?: (typeof RELEASES)[number];
  readonly withStarter?: boolean;
  /** The app registers under this name. Without one it only calls. */
  readonly provides?: string;
  readonly properties?: Properties;
}

const builds = new Map<string, Promise<string>>();

/** Runs Maven on a copy of `project`, once in a run, so that no figure is of an older build. Gives its `target`. */
function built(project: string, args: readonly string[]): Promise<string> {
  const build = async (): Promise<string> => {
    const cwd = temporaryFolder();
    cpSync(join(ROOT, project), cwd, { recursive: true, filter: (path) => basename(path) !== 'target' });
    await promisify(execFile)('mvn', ['--batch-mode', '--quiet', ...args], { cwd });
    return join(cwd, 'target');
  };
  const key = [project, ...args].join(' ');
  const target = builds.get(key) ?? build();
  builds.set(key, target);
  return target;
}

async function classPathOf({ release = RELEASES[0], withStarter }: SpringApp): Promise<string> {
  const goals = [`-Pservlet,${release}`, '-Dvariant=app', 'compile', 'dependency:build-classpath'];
  const app = join(await built('test/interop/peers/spring-apps', goals), 'app');
  const entries = [join(app, 'classes'), readFileSync(join(app, 'dependencies'), 'utf8')];
  // Java reads the star as every jar in that folder.
  if (withStarter)
    entries.push(join(await built('integrations/spring', ['-Dmaven.test.skip', 'package']), '*'));
  return entries.join(delimiter);
}

export async function startSpringApp(registry: Server, app: SpringApp = {}): Promise<Server> {
  const command = ['java', '-XX:+UseSerialGC', '-Xmx256m', '-cp', await classPathOf(app), 'interop.App'];
  const properties = {
    'spring.application.name': app.provides ?? 'caller',
    'eureka.client.register-with-eureka': app.provides !== undefined,
    'eureka.client.service-url.defaultZone': `${registry.origin}/eureka/`,
    ...app.properties,
  };
  return serve(command, properties, '/work', BOTH_CORES);
}

const patientAgent = new Agent({ headersTimeout: 0 });

/**
 * Has the app ask its `LoadBalancerClient` every millisecond, until that gives the instance that `query` describes, or
 * with `gone` no longer gives it. Gives that moment, on the scale of `performance.now()`.
 */
export async function whenChosen({ origin }: Server, service: string, query: Properties): Promise<number> {
  const { statusCode, body } = await patientAgent.request({
    origin,
    method: 'GET',
    path: `/wait/${service}`,
    query: { ...query, seconds: MAX_WAIT_SECONDS },
  });
  const text = await body.text();
  if (statusCode !== 200) throw new Error(`The wait for ${service} was answered ${statusCode}: ${text}`);
  return Number(text) - performance.timeOrigin;
}
