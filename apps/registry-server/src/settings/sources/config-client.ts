import { messageOf } from '@rookery/support';
import type { Location } from '../files/locations.js';
import type { RemoteDocument } from '../files/search.js';
import type { Findings } from '../findings.js';
import type { Jar } from '../jar.js';
import type { Source } from '../property.js';
import { configRequest } from './config-request.js';
import { askConfigServer } from './config-server.js';

export interface ConfigServerOutcome {
  /** The URL has no credentials. The URLs of one server's replicas are joined by commas. */
  readonly url: string;
  /** Why the server gave no settings. */
  readonly failure?: string;
}

/** Asks Config Servers for settings. A failure is a problem if the server is required, and otherwise a warning. */
export class ConfigClient {
  /** The latest outcome for each URL. */
  readonly outcomes: Map<string, ConfigServerOutcome> = new Map();

  constructor(
    private readonly jar: Jar | undefined,
    private readonly findings: Findings,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Without a `location`, the server is asked as Spring Cloud's bootstrap asks it. */
  async ask(
    sources: readonly Source[],
    profiles: readonly string[],
    location?: Location,
  ): Promise<RemoteDocument[]> {
    const request = this.findings.attempt(() => configRequest(sources, profiles, location, this.jar));
    if (!request) return [];
    const url = [...new Set(request.servers.map(({ base }) => base))].join();
    this.outcomes.set(url, { url });
    try {
      return await askConfigServer(request, this.signal);
    } catch (error) {
      this.signal?.throwIfAborted();
      const failure = `${request.origin}: the Config Server gave no settings. ${messageOf(error)}`;
      this.outcomes.set(url, { url, failure });
      if (request.isRequired) this.findings.problems.add(failure);
      else this.findings.warnings.add(`${failure}. The start goes on without them`);
      return [];
    }
  }
}
