import type { FoundSettings, RemoteDocument, Search } from '../files/search.js';
import { findSettingsFiles } from '../files/settings-files.js';
import { Findings } from '../findings.js';
import { Lookup } from '../lookup.js';
import type { Source } from '../property.js';
import { checkChoiceOfProfiles, findBootstrapFiles, lacksBootstrap } from './bootstrap.js';
import { ConfigClient, type ConfigServerOutcome } from './config-client.js';

const CLIENT = 'spring.cloud.config';

/** In a bootstrap file, any of these keys shows that there is a Config Server, if only at the default URL. */
const CLIENT_KEYS = ['name', 'profile', 'label', 'fail-fast', 'username', 'password'];

export interface RankedSources {
  /** The highest rank is first. */
  readonly sources: readonly Source[];
  readonly profiles: readonly string[];
  readonly configServers: readonly ConfigServerOutcome[];
}

/** Gathers every source of settings, in Spring's order of rank. */
export class SourceRanking {
  private readonly client: ConfigClient;
  private found: FoundSettings;

  constructor(
    private search: Search,
    private readonly findings: Findings,
    signal: AbortSignal | undefined,
  ) {
    this.client = new ConfigClient(search.resources.jar, findings, signal);
    const alone = findSettingsFiles(this.search);
    this.found = alone;
    findings.adopt(this.addBootstrap());
    findings.attempt(() => checkChoiceOfProfiles(this.search, alone, this.found, findings));
  }

  async run(): Promise<RankedSources> {
    const isEnabled = this.isOn('enabled', this.sources) ?? true;
    let remote: readonly Source[] = [];
    if (isEnabled && this.found.configServers.length > 0) await this.importRemote();
    else if (isEnabled) remote = await this.askAsBootstrap();

    this.findings.adopt(this.found.findings);
    return {
      sources: this.sources.toSpliced(this.rankOf(remote), 0, ...remote),
      profiles: this.found.profilesInForce,
      configServers: [...this.client.outcomes.values()],
    };
  }

  private get bootstrapDocuments(): readonly Source[] {
    return this.search.bootstrap?.documents ?? [];
  }

  private get sources(): Source[] {
    return [...new Set([...this.search.above, ...this.found.documents, ...this.bootstrapDocuments])];
  }

  /** The bootstrap's profiles may show that the files are for an old Spring Boot. They are then ranked again. */
  private addBootstrap(): Findings {
    const findings = new Findings();
    const { isLegacy } = this.found;
    const bootstrap = findings.attempt(() => findBootstrapFiles({ ...this.search, isLegacy }, findings));
    if (!bootstrap && !this.search.bootstrap) return findings;
    this.search = { ...this.search, bootstrap, isLegacy: isLegacy || bootstrap?.isLegacy };
    this.found = findSettingsFiles(this.search);
    return this.found.isLegacy && !this.search.isLegacy ? this.addBootstrap() : findings;
  }

  /** Imported settings may choose other profiles, and the servers are then asked once more, for those profiles. */
  private async importRemote(): Promise<void> {
    for (let round = 0, askedFor = ''; round < 2 && askedFor !== this.found.profilesInForce.join(); round++) {
      const { configServers, profilesInForce } = this.found;
      askedFor = profilesInForce.join();
      const remote = new Map<string, RemoteDocument[]>();
      // Required imports come first, because a server is required if any one import of it is not optional.
      for (const location of configServers.toSorted((a, b) => Number(a.isOptional) - Number(b.isOptional))) {
        if (!remote.has(location.target))
          remote.set(location.target, await this.client.ask(this.sources, profilesInForce, location));
      }
      this.search = { ...this.search, remote };
      this.found = findSettingsFiles(this.search);
    }
  }

  private async askAsBootstrap(): Promise<Source[]> {
    const lookup = new Lookup(this.sources);
    const inBootstrap = new Lookup(this.bootstrapDocuments);
    const mention = [
      ...lookup.allUnder(`${CLIENT}.uri`),
      ...CLIENT_KEYS.flatMap((name) => inBootstrap.allUnder(`${CLIENT}.${name}`)),
    ].find(({ value }) => value !== '');
    if (!mention) return [];

    // Spring has the import check only where there is no bootstrap.
    const isForImports = !this.search.bootstrap && lookup.mentions(`${CLIENT}.import-check`);
    if (isForImports || this.findings.attempt(() => lacksBootstrap(this.search))) {
      this.findings.warnings.add(
        `${mention.origin}: ${mention.key} has no effect, as this server has no bootstrap and imports no configserver:`,
      );
      return [];
    }
    // A bootstrap asks before the application's files have chosen any profiles.
    const { profilesInForce } = this.search.bootstrap ?? this.found;
    return (await this.client.ask(this.sources, profilesInForce)).map(({ properties }) => properties);
  }

  /** Settings that the bootstrap takes from a Config Server outrank even the flags, unless they say otherwise. */
  private rankOf(remote: readonly Source[]): number {
    const belowProcess = this.search.above.length;
    // Spring's bootstrap would not have seen a URL in the application's files, so that server must not beat a flag.
    const isSeen = new Lookup([...this.search.above, ...this.bootstrapDocuments]).mentions(CLIENT);
    const highest = isSeen ? 0 : belowProcess;
    if (this.isOn('allow-override', remote) === false) return highest;
    if (this.isOn('override-none', remote)) return this.sources.length;
    return this.isOn('override-system-properties', remote) === false ? belowProcess : highest;
  }

  private isOn(name: string, sources: readonly Source[]): boolean | undefined {
    return this.findings.attempt(() => new Lookup(sources).isOn(`${CLIENT}.${name}`));
  }
}
