import { quote } from '@rookery/support';
import { Binder } from './bind.js';
import { checkSettings } from './check-settings.js';
import { Resources } from './files/resources.js';
import { Findings } from './findings.js';
import { withCurrentNames } from './former-names.js';
import { Jar } from './jar.js';
import { Lookup } from './lookup.js';
import { hasCredentials, Settings } from './settings.js';
import type { ConfigServerOutcome } from './sources/config-client.js';
import { type Environment, processSources } from './sources/process-sources.js';
import { SourceRanking } from './sources/ranked-sources.js';
import { springsWait } from './springs-wait.js';
import { RegistryStartError } from './start-error.js';
import { surprisesIn } from './surprises.js';
import { reviewUnusedKeys, type UnusedKey } from './unused-keys.js';

export interface LoadOptions {
  /** The path of the Eureka server's jar, whose files rank as they did there. */
  readonly jar?: string | undefined;
  /** Ends the wait for a Config Server. */
  readonly signal?: AbortSignal;
}

export interface LoadedSettings {
  /** One that has a problem is at its default. */
  readonly settings: Settings;
  /** Where each setting that is not at its default came from. */
  readonly origins: ReadonlyMap<string, string>;
  readonly files: readonly string[];
  readonly profiles: readonly string[];
  readonly unused: readonly UnusedKey[];
  /** Each of these stops the start. */
  readonly problems: readonly string[];
  readonly warnings: readonly string[];
  /** Where the same settings would have had another effect on Eureka. */
  readonly surprises: readonly string[];
  readonly configServers: readonly ConfigServerOutcome[];
}

/** The settings to start with. Rejects with a `RegistryStartError` for the first problem. */
export async function loadSettings(...given: Parameters<typeof reviewSettings>): Promise<LoadedSettings> {
  const loaded = await reviewSettings(...given);
  const [problem] = loaded.problems;
  if (problem !== undefined) throw new RegistryStartError(problem);
  return loaded;
}

/** Reads the settings as Spring would, and goes on past each problem. Only bad arguments make it reject. */
export async function reviewSettings(
  args: readonly string[],
  environment: Environment,
  workingFolder: string,
  options: LoadOptions = {},
): Promise<LoadedSettings> {
  const findings = new Findings();
  const jar = options.jar === undefined ? undefined : new Jar(options.jar);
  const resources = new Resources(workingFolder, jar);
  const above = processSources(args, environment, findings);
  const { sources, profiles, configServers } = await new SourceRanking(
    resources,
    above,
    findings,
    options.signal,
  ).run();

  const current = withCurrentNames(sources, jar, findings);
  const lookup = new Lookup(current, [...current, ...sources]);
  const binder = new Binder(lookup, resources, findings);
  const settings = checkEach(binder.bind(Settings), binder.origins, findings);
  findings.attempt(() => Object.assign(settings, springsWait(settings, binder.origins, lookup)));
  const unused = reviewUnusedKeys(lookup, hasCredentials(settings), findings);
  const { origins } = binder;
  const { files } = resources;
  return {
    settings,
    origins,
    files,
    profiles,
    unused,
    problems: [...findings.problems],
    warnings: [...findings.warnings],
    surprises: surprisesIn({ settings, origins, files, resources, above }),
    configServers,
  };
}

function checkEach(values: object, origins: Map<string, string>, findings: Findings): Settings {
  const check = (some: object): Settings =>
    checkSettings(
      some,
      (key, value) =>
        `${origins.get(key)} says ${value === undefined ? 'something else' : quote([value].flat().map(String).join())}`,
    );
  const fitting = Object.entries(values).filter(([key, value]) => {
    const fits = value === undefined || findings.attempt(() => check({ [key]: value })) !== undefined;
    if (!fits) origins.delete(key);
    return fits;
  });
  return check(Object.fromEntries(fitting));
}
