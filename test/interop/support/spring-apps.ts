import { readdir, readFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { ROOT, run } from '../../support/processes.js';
import { builtPeer } from './peers.js';
import { requireMaven, type SpringProperties, startBoot } from './spring.js';

export const RELEASES = ['2023.0', '2025.1'] as const;

/** One of the builds of `peers/spring-apps`. `servlet-extras` adds Micrometer's tracing and Spring Retry. */
export type Variant = `${'servlet' | 'webflux' | 'servlet-extras'}-${(typeof RELEASES)[number]}`;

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
  return Object.assign(program, { variant });
}
