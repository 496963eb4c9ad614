import {
  type Authorization,
  basicAuthorization,
  type ConnectionOptions,
  EurekaApi,
  FailoverTransport,
  OBEYS_HEADER,
  ServiceUrl,
  tokenFileAuthorization,
} from '@rookery/protocol';
import { type Clock, messageOf, type Timer } from '@rookery/support';
import type { Agent } from 'undici';
import { backgroundAgent } from '../../background-agent.js';
import type { EurekaConfig } from '../eureka-config.js';
import type { AuthOptions } from '../eureka-options.js';
import { DnsServers } from './dns-servers.js';
import { ServerList, type ZonedUrl } from './server-list.js';

/** The time limit for one node while the app is stopping. */
const HURRIED_TIMEOUT_MS = 1000;

/** Builds the transport to the registry that the options describe, and owns its sockets. */
export class RegistryConnection {
  private readonly options: { dispatcher: Agent; timeoutMs: number } & ConnectionOptions;
  private readonly agents: Agent[] = [];
  private readonly dns: DnsServers | undefined;
  private cutOff: Timer | undefined;

  readonly transport: FailoverTransport;
  readonly api: EurekaApi;
  /** Identifies the registry. It does not depend on the credentials or on the order of the nodes. */
  readonly registryId: string;

  constructor(
    private readonly clock: Clock,
    private readonly config: EurekaConfig,
    ownZone: string | undefined,
  ) {
    const timeoutMs = config.requestTimeoutMs;
    this.options = {
      clock,
      dispatcher: this.createAgent(),
      timeoutMs,
      headers: { [OBEYS_HEADER]: 'traffic' },
      authorization: config.auth && authorizationFor(clock, config.auth),
    };
    this.dns = config.dns && new DnsServers(clock, config.dns, timeoutMs);

    const servers = new ServerList(ownZone, this.options);
    const stated = statedUrls(config);
    const urls = async (): Promise<ZonedUrl[]> => (await this.dns?.urls()) ?? stated;
    this.transport = new FailoverTransport(async () => servers.inOrder(await urls()), clock);
    this.api = new EurekaApi(this.transport);
    this.registryId =
      config.dns?.domain ??
      [...new Set(stated.map(({ url }) => new ServiceUrl(url).toString()))].sort().join();
  }

  /** Shortens the time limit for a node that hangs, also for the requests that are already waiting on one. */
  hurry(): void {
    const { dispatcher: previous, timeoutMs } = this.options;
    this.options.dispatcher = this.createAgent();
    this.options.timeoutMs = Math.min(timeoutMs, HURRIED_TIMEOUT_MS);
    this.cutOff = this.clock.after(HURRIED_TIMEOUT_MS, () => void previous.destroy());
  }

  async close(): Promise<void> {
    this.cutOff?.cancel();
    this.dns?.close();
    await Promise.all(this.agents.map((agent) => agent.destroy()));
  }

  private createAgent(): Agent {
    const agent = backgroundAgent(this.config.tls, this.config.requestTimeoutMs);
    this.agents.push(agent);
    return agent;
  }
}

function statedUrls({ serviceUrls = [], serviceUrlsByZone = {} }: EurekaConfig): ZonedUrl[] {
  const zoned = Object.entries(serviceUrlsByZone).flatMap(([zone, urls]) =>
    urls.map((url) => ({ url, zone })),
  );
  return [...serviceUrls.map((url) => ({ url })), ...zoned];
}

function authorizationFor(clock: Clock, auth: AuthOptions): Authorization {
  const { username = '', password = '', token, tokenFile } = auth;
  if (tokenFile) return tokenFileAuthorization(clock, tokenFile, 'auth.tokenFile');
  if (token === undefined) return async () => basicAuthorization(username, password);
  return async () => `Bearer ${typeof token === 'function' ? await tokenFrom(token) : token.trim()}`;
}

async function tokenFrom(give: () => unknown): Promise<string> {
  let token: unknown;
  try {
    token = await give();
  } catch (error) {
    throw new Error(`auth.token failed: ${messageOf(error)}`);
  }
  if (typeof token === 'string' && /^[ -~]+$/.test(token.trim())) return token.trim();
  throw new Error('auth.token must give a token, as one line of ASCII');
}
