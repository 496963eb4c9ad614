import { readdir, readFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import type { FoundInstance } from '../../support/client-steps.js';
import { ROOT, run } from '../../support/processes.js';
import { builtPeer } from './peers.js';
import { requireMaven, type SpringProperties, startBoot } from './spring.js';

/** A build of `peers/spring-apps`. `extras` adds Micrometer's tracing and Spring Retry, and `oauth2` Tanzu's starter. */
export type Variant =
  `${'servlet' | 'webflux' | 'servlet-extras'}-${'2023.0' | '2025.1'}` | 'servlet-oauth2-2023.0';

export const APPS = ['servlet-2023.0', 'webflux-2023.0', 'servlet-2025.1', 'webflux-2025.1'] as const;

/** More would only starve each other on two cores. */
const STARTS_AT_ONCE = 2;
/** Spring shortens a logger's packages as far as it must. */
const STARTER_LOGGER = / d(ev)?\.r(ookery)?\.s(pring)?\.\w+ +: /;

export async function appClassPath(variant: Variant) {
  requireMaven();
  const folder = await builtPeer('spring-apps', (cwd) => run('sh', ['build.sh'], { cwd }));
  const target = join(folder, 'target', variant);
  return [
    join(target, 'classes'),
    ...(await readFile(join(target, 'dependencies'), 'utf8')).split(delimiter),
  ];
}

export async function starterJar() {
  requireMaven();
  const folder = await builtPeer(
    'starter',
    (cwd) => run('mvn', ['--batch-mode', '--quiet', '-Dmaven.test.skip', 'package'], { cwd }),
    join(ROOT, 'integrations/spring'),
  );
  const target = join(folder, 'target');
  const [jar = 'no jar'] = (await readdir(target)).filter((name) => /\d\.jar$/.test(name));
  return join(target, jar);
}

export interface AppOptions {
  name: string;
  serviceUrls: string[];
  /** Adds the starter's jar, and none of its dependencies, to the app's class path. It is on by default. */
  withStarter?: boolean;
  properties?: SpringProperties;
}

export interface CallOptions extends RequestInit {
  /** How long the callee takes. */
  ms?: number;
}

export type SpringApp = Awaited<ReturnType<typeof startSpringApp>>;
export type Client = SpringApp['clients'][number];

/** An ordinary Spring Cloud app, on Spring's default settings. */
export async function startSpringApp(
  variant: Variant,
  { name, serviceUrls, withStarter = true, properties }: AppOptions,
) {
  const classPath = [...(await appClassPath(variant)), ...(withStarter ? [await starterJar()] : [])];
  const program = await startBoot(['-cp', classPath.join(delimiter), 'interop.App'], {
    'spring.application.name': name,
    'eureka.client.service-url.defaultZone': serviceUrls.join(),
    ...properties,
  });
  const send = async (path: string, init?: RequestInit) => {
    const response = await fetch(`http://127.0.0.1:${program.port}/${path}`, init);
    const text = await response.text();
    if (!response.ok) throw new Error(`${variant} answered /${path} with ${response.status} ${text}`);
    return text;
  };
  const kinds = variant.startsWith('servlet') ? ['feign', 'rest-template'] : ['gateway', 'web-client'];
  return Object.assign(program, {
    name,
    variant,
    send,
    /** What the app's `DiscoveryClient` gives, or its reactive one. */
    resolve: async (service: string): Promise<FoundInstance[]> =>
      JSON.parse(await send(`instances/${service}`)),
    services: async (): Promise<string[]> => JSON.parse(await send('services')),
    /** The app's load-balanced clients. Each calls `/work` of "billing", and gives the answer. */
    clients: kinds.map((kind) => ({
      kind,
      name: `${kind} on ${variant}`,
      call: ({ ms = 0, ...init }: CallOptions = {}) => send(`${kind}/billing/work?ms=${ms}`, init),
    })),
    starterLog: () => program.output.split('\n').filter((line) => STARTER_LOGGER.test(line)),
  });
}

/** Each is named after its variant, unless `options` names them all. */
export async function startSpringApps(
  variants: readonly Variant[],
  options: Omit<AppOptions, 'name'> & { name?: string },
) {
  // A service's name is a host's too, whose last part cannot begin with a digit.
  const start = (variant: Variant) =>
    startSpringApp(variant, { name: variant.replace('.', '-'), ...options });
  const apps: SpringApp[] = [];
  while (apps.length < variants.length)
    apps.push(...(await Promise.all(variants.slice(apps.length, apps.length + STARTS_AT_ONCE).map(start))));
  return apps;
}
