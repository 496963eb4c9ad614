import {
  basicAuthorization,
  type ConnectionOptions,
  EurekaApi,
  FailoverTransport,
  ServiceUrl,
} from '@rookery/protocol';
import type { Agent } from 'undici';
import { backgroundAgent } from '../../background-agent.js';
import type { EurekaConfig } from '../eureka-config.js';
import type { AuthOptions } from '../eureka-options.js';
import { DnsServers } from './dns-servers.js';
import { ServerList, type ZonedUrl } from './server-list.js';

/** How long one node may keep an app that is leaving waiting. */
const HURRIED_TIMEOUT_MS = 1000;

/** The way to the registry that the options describe, and the owner of its sockets. */
export class RegistryConnection {
  private readonly options: { dispatcher: Agent; timeoutMs: number } & ConnectionOptions;
  private readonly agents: Agent[] = [];
  private readonly dns: DnsServers | undefined;
  private cutOff: NodeJS.Timeout | undefined;

  readonly transport: FailoverTransport;
  readonly api: EurekaApi;
  /** Names the registry, whatever the credentials and the order of its nodes. */
  readonly registryId: string;

  constructor(
    private readonly config: EurekaConfig,
    ownZone: string | undefined,
  ) {
    const timeoutMs = config.requestTimeoutMs;
    this.options = {
      dispatcher: this.createAgent(),
      timeoutMs,
      authorization: config.auth && authorizationFor(config.auth),
    };
    this.dns = config.dns && new DnsServers(config.dns, timeoutMs);

    const servers = new ServerList(ownZone, this.options);
    const stated = statedUrls(config);
    this.transport = new FailoverTransport(async () => servers.inOrder((await this.dns?.urls()) ?? stated));
    this.api = new EurekaApi(this.transport);
    this.registryId =
      config.dns?.domain ??
      [...new Set(stated.map(({ url }) => new ServiceUrl(url).toString()))].sort().join();
  }

  /** From now on a node that hangs is soon passed over, also by the requests that are already waiting on it. */
  hurry(): void {
    const { dispatcher: patient, timeoutMs } = this.options;
    this.options.dispatcher = this.createAgent();
    this.options.timeoutMs = Math.min(timeoutMs, HURRIED_TIMEOUT_MS);
    this.cutOff = setTimeout(() => void patient.destroy(), HURRIED_TIMEOUT_MS);
  }

  async close(): Promise<void> {
    clearTimeout(this.cutOff);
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

function authorizationFor({
  username = '',
  password = '',
  token,
}: AuthOptions): ConnectionOptions['authorization'] {
  if (token === undefined) return async () => basicAuthorization(username, password);
  return async () => `Bearer ${(typeof token === 'function' ? await token() : token).trim()}`;
}
