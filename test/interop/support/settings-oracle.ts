import { mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { zipSync } from 'fflate';
import { loadSettings } from '../../../apps/registry-server/src/cli/load-settings.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { startProgram } from '../../support/processes.js';
import { QUICK_START, springJar } from './spring.js';

export type Texts = Record<string, string>;

/** All that a start is given. `files` are in the working folder, and `classPath` is in the jar. */
export interface SettingsCase {
  files?: Texts;
  classPath?: Texts;
  flags?: string[];
  variables?: Texts;
  systemProperties?: Texts;
}

export interface Outcome {
  values?: Record<string, string | string[]>;
  profiles?: readonly string[];
  /** The highest first for Spring. */
  sources?: readonly string[];
  switchedProfilesLate?: boolean;
  error?: string;
}

export type Boot = 'current' | '2.3';
export type Oracle = Awaited<ReturnType<typeof startOracle>>;

export const LEGACY_FLAG = '--spring.config.use-legacy-processing=true';
/** Marks each profile-specific document that names further profiles, so that Spring tells if one was active. */
export const SWITCHES_PROFILES_LATE = 'custom.late';
export const TEXT_KEYS = [
  'server.port',
  'spring.application.name',
  'eureka.instance.hostname',
  'spring.security.user.name',
  'spring.security.user.password',
  'server.servlet.context-path',
];
export const LIST_KEYS = [
  'eureka.client.service-url.defaultZone',
  'eureka.server.rate-limiter-privileged-clients',
];

/** Keeps the folder itself, which is a running JVM's. */
async function rewrite(folder: string, files: Texts = {}) {
  for (const name of await readdir(folder)) await rm(join(folder, name), { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), content);
  }
}

/** It stands for the bootstrap starter in a real server's jar. */
function bootstrapSwitch({ files, classPath }: SettingsCase): Texts {
  const hasFiles = Object.keys({ ...files, ...classPath }).some((name) => /(^|\/)bootstrap[.-]/.test(name));
  return hasFiles ? { 'spring.cloud.bootstrap.enabled': 'true' } : {};
}

/** What a real server's choice of libraries decides. Boot 2.3 always has its bootstrap context. */
function librarySwitches(given: SettingsCase): Texts {
  const namesConfigServer = /configserver:|spring[._]cloud[._]config[._]uri/i.test(JSON.stringify(given));
  return {
    ...bootstrapSwitch(given),
    ...(!namesConfigServer && { 'spring.cloud.config.enabled': 'false' }),
  };
}

/** Spring's own loader, and ours on the same folder. It takes one case at a time. */
export async function startOracle(boot: Boot) {
  const jar = await springJar(boot === 'current' ? 'settings-loader' : 'settings-loader-2.3');
  const folder = await temporaryFolder();
  const classPathFolder = await temporaryFolder();
  const ourJar = join(await temporaryFolder(), 'eureka-server.jar');
  const program = startProgram(
    'java',
    [...QUICK_START, '--add-opens=java.base/java.lang=ALL-UNNAMED', '-jar', jar, classPathFolder],
    { cwd: folder },
  );
  const answers = createInterface({ input: program.child.stdout })[Symbol.asyncIterator]();

  async function spring(given: SettingsCase): Promise<Outcome> {
    await Promise.all([rewrite(folder, given.files), rewrite(classPathFolder, given.classPath)]);
    const question = {
      flags: given.flags ?? [],
      variables: given.variables ?? {},
      systemProperties: { ...librarySwitches(given), ...given.systemProperties },
      texts: [...TEXT_KEYS, SWITCHES_PROFILES_LATE],
      lists: LIST_KEYS,
    };
    program.child.stdin.write(`${JSON.stringify(question)}\n`);
    const { done, value } = await answers.next();
    if (done) throw new Error(`Spring's loader ended:\n${program.stderr.slice(-4000)}`);
    const answer = JSON.parse(value);
    if (answer.error) return answer;
    const { [SWITCHES_PROFILES_LATE]: mark, ...values } = answer.values;
    return { ...answer, values, switchedProfilesLate: mark !== undefined };
  }

  async function ours(given: SettingsCase, moreFlags: string[] = []): Promise<Outcome> {
    await rewrite(folder, given.files);
    const packed = Object.entries(given.classPath ?? {}).map(([name, content]) => [
      `BOOT-INF/classes/${name}`,
      new TextEncoder().encode(content),
    ]);
    if (packed.length > 0) await writeFile(ourJar, zipSync(Object.fromEntries(packed)));
    const options = Object.entries({ ...bootstrapSwitch(given), ...given.systemProperties }).map(
      ([key, value]) => `-D${key}=${value}`,
    );
    try {
      const { settings, origins, profiles, files } = await loadSettings(
        [...(given.flags ?? []), ...moreFlags],
        { ...given.variables, ...(options.length > 0 && { JAVA_OPTS: options.join(' ') }) },
        folder,
        { jar: packed.length > 0 ? ourJar : undefined },
      );
      const values = [...TEXT_KEYS, ...LIST_KEYS]
        .filter((key) => origins.has(key))
        .map((key) => [key, LIST_KEYS.includes(key) ? [...settings[key]] : String(settings[key])]);
      return { values: Object.fromEntries(values), profiles, sources: files };
    } catch (error) {
      return { error: String(error) };
    }
  }

  return { spring, ours };
}
