import { messageOf } from '@rookery/support';
import type { Resources } from '../files/resources.js';
import type { FoundSettings, RemoteDocument, Search } from '../files/search.js';
import { findSettingsFiles } from '../files/settings-files.js';
import { Findings } from '../findings.js';
import { Lookup } from '../lookup.js';
import type { Source } from '../property.js';
import { findBootstrapFiles } from './bootstrap.js';
import { configRequest } from './config-request.js';
import { askConfigServer } from './config-server.js';

const CLIENT = 'spring.cloud.config';

/** In a bootstrap file, any of these shows that there is a Config Server, if only at the default URL. */
const CLIENT_KEYS = ['name', 'profile', 'label', 'fail-fast', 'username', 'password'];

export interface RankedSources {
  /** Highest first. */
  readonly sources: readonly Source[];
  readonly profiles: readonly string[];
  /** Why a Config Server that may be missing was. */
  readonly configServerFailure?: string | undefined;
}

/** Gathers every source of settings, in Spring's order of rank. */
export class SourceRanking {
  private search: Search;
  private found: FoundSettings;
  private configServerFailure: string | undefined;

  constructor(
    resources: Resources,
    private readonly above: readonly Source[],
    private readonly findings: Findings,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.search = { resources, above };
    this.found = findSettingsFiles(this.search);
    findings.adopt(this.addBootstrap());
  }

  /** The bootstrap's profiles may show that the server is an old one, and its files are then ranked anew. */
  private addBootstrap(): Findings {
    const findings = new Findings();
    const { isLegacy } = this.found;
    const bootstrap = findings.attempt(() => findBootstrapFiles({ ...this.search, isLegacy }, findings));
    if (!bootstrap && !this.search.bootstrap) return findings;
    this.search = { ...this.search, bootstrap, isLegacy: isLegacy || bootstrap?.isLegacy };
    this.found = findSettingsFiles(this.search);
    return this.found.isLegacy && !this.search.isLegacy ? this.addBootstrap() : findings;
  }

  async run(): Promise<RankedSources> {
    const isEnabled = this.findings.attempt(() => new Lookup(this.sources).isOn(`${CLIENT}.enabled`)) ?? true;
    let fromBootstrap: readonly RemoteDocument[] = [];
    if (isEnabled && this.found.configServers.length > 0) await this.importRemote();
    else if (isEnabled && this.namesConfigServer()) fromBootstrap = await this.ask();

    this.findings.adopt(this.found.findings);
    return {
      sources: this.withRemote(fromBootstrap.map(({ properties }) => properties)),
      profiles: this.found.profilesInForce,
      configServerFailure: this.configServerFailure,
    };
  }

  private get bootstrapDocuments(): readonly Source[] {
    return this.search.bootstrap?.documents ?? [];
  }

  private get sources(): Source[] {
    return [...new Set([...this.above, ...this.found.documents, ...this.bootstrapDocuments])];
  }

  /** A bootstrap asks before the application's files have chosen any. */
  private get profilesToAskFor(): readonly string[] {
    const { found, search } = this;
    return ((found.configServers.length === 0 && search.bootstrap) || found).profilesInForce;
  }

  private namesConfigServer(): boolean {
    const bootstrap = new Lookup(this.bootstrapDocuments);
    return (
      new Lookup(this.sources).allUnder(`${CLIENT}.uri`).some(({ value }) => value !== '') ||
      CLIENT_KEYS.some((name) => bootstrap.mentions(`${CLIENT}.${name}`))
    );
  }

  /** What is imported may choose other profiles, and the server is then asked for those. */
  private async importRemote(): Promise<void> {
    const [, second] = this.found.configServers.filter(
      ({ target }, index, all) => index === 0 || target !== all[0]?.target,
    );
    if (second) {
      this.findings.problems.add(
        `${second.property.origin}: a second Config Server is imported, and Rookery reads one. List copies of one in ${CLIENT}.uri`,
      );
    }
    for (let round = 0, askedFor = ''; round < 2 && askedFor !== this.found.profilesInForce.join(); round++) {
      askedFor = this.found.profilesInForce.join();
      this.search = { ...this.search, remote: await this.ask() };
      this.found = findSettingsFiles(this.search);
    }
  }

  private async ask(): Promise<RemoteDocument[]> {
    const request = this.findings.attempt(() =>
      configRequest({
        sources: this.sources,
        profiles: this.profilesToAskFor,
        location: this.found.configServers[0],
        hasSpringRetry: this.search.resources.jar?.hasLibrary('spring-retry') ?? false,
      }),
    );
    if (!request) return [];
    try {
      return await askConfigServer(request, this.signal);
    } catch (error) {
      this.signal?.throwIfAborted();
      const failure = `${request.origin}: the Config Server gave no settings. ${messageOf(error)}`;
      if (request.isRequired) this.findings.problems.add(failure);
      else this.configServerFailure = failure;
      return [];
    }
  }

  /** What the bootstrap takes from a Config Server outranks even the flags, unless it says otherwise itself. */
  private withRemote(remote: readonly Source[]): Source[] {
    const isOn = (name: string): boolean | undefined =>
      this.findings.attempt(() => new Lookup(remote).isOn(`${CLIENT}.${name}`));
    const { sources } = this;
    if (isOn('allow-override') === false) return [...remote, ...sources];
    if (isOn('override-none')) return [...sources, ...remote];
    return sources.toSpliced(
      isOn('override-system-properties') === false ? this.above.length : 0,
      0,
      ...remote,
    );
  }
}
