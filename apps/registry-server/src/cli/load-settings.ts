import { hasCredentials } from '../access/access.settings.js';
import { waitWhenEmpty } from '../cluster/wait-when-empty.js';
import { Settings } from '../features.js';
import { Binder } from '../settings/bind.js';
import { leavesOf } from '../settings/declarations.js';
import type { FileVersions } from '../settings/file-watch.js';
import { Resources } from '../settings/files/resources.js';
import { Findings } from '../settings/findings.js';
import { withCurrentNames } from '../settings/former-names.js';
import { Jar } from '../settings/jar.js';
import { Lookup } from '../settings/lookup.js';
import type { ConfigServerOutcome } from '../settings/sources/config-client.js';
import { processSources } from '../settings/sources/process-sources.js';
import { SourceRanking } from '../settings/sources/ranked-sources.js';
import { RegistryStartError } from '../settings/start-error.js';
import { reviewUnusedKeys, type UnusedKey } from '../settings/unused-keys.js';
import { differencesFromEureka } from './eureka-differences.js';

export interface LoadOptions {
  /** The path of the Eureka server's jar, whose files get the rank that they had in that server. */
  readonly jar?: string | undefined;
  /** Ends the wait for a Config Server. */
  readonly signal?: AbortSignal;
}

export interface LoadedSettings {
  /** A setting that has a problem is at its default. */
  readonly settings: Settings;
  /** Where each setting that is not at its default came from. */
  readonly origins: ReadonlyMap<string, string>;
  readonly files: readonly string[];
  /** The files and folders of config trees, which is how Spring apps mount their secrets. */
  readonly treeFiles: FileVersions;
  readonly profiles: readonly string[];
  readonly unused: readonly UnusedKey[];
  /** Any problem stops the start. */
  readonly problems: readonly string[];
  readonly warnings: readonly string[];
  /** Where the same settings would have had another effect on Eureka. */
  readonly differences: readonly string[];
  readonly configServers: readonly ConfigServerOutcome[];
}

/** Gives the settings to start with. Rejects with a `RegistryStartError` for the first problem. */
export async function loadSettings(...given: Parameters<typeof reviewSettings>): Promise<LoadedSettings> {
  const loaded = await reviewSettings(...given);
  const [problem] = loaded.problems;
  if (problem !== undefined) throw new RegistryStartError(problem);
  return loaded;
}

/** Reads the settings as Spring would, and collects every problem. Only a bad argument or jar makes this reject. */
export async function reviewSettings(
  args: readonly string[],
  environment: NodeJS.ProcessEnv,
  workingFolder: string,
  options: LoadOptions = {},
): Promise<LoadedSettings> {
  const findings = new Findings();
  const jar = options.jar === undefined ? undefined : new Jar(options.jar);
  const resources = new Resources(workingFolder, jar);
  const above = processSources(args, environment, findings);
  const knownKeys = leavesOf(Settings).map(({ key }) => key);
  const search = { resources, knownKeys, above };
  const { sources, profiles, configServers } = await new SourceRanking(
    search,
    findings,
    options.signal,
  ).run();

  const current = withCurrentNames(sources, jar, findings);
  const lookup = new Lookup(current, [...current, ...sources]);
  const binder = new Binder(lookup, resources, findings);
  const settings = binder.bind(Settings);
  const { origins } = binder;
  findings.attempt(() => Object.assign(settings, waitWhenEmpty(settings, origins, lookup)));
  const unused = reviewUnusedKeys(lookup, knownKeys, hasCredentials(settings), findings);
  return {
    settings,
    origins,
    files: resources.files,
    treeFiles: resources.treeFiles,
    profiles,
    unused,
    problems: [...findings.problems],
    warnings: [...findings.warnings],
    differences: differencesFromEureka(settings, origins, search),
    configServers,
  };
}
