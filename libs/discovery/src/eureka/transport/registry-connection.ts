import { basicAuthorization, type ConnectionOptions, EurekaApi } from '@rookery/protocol';
import { Agent } from 'undici';
import type { ClientConfig } from '../../options/client-config.js';
import type { AuthOptions } from '../../options/connection-options.js';
import { DnsServers } from './dns-servers.js';
import { FailoverTransport } from './failover-transport.js';
import { ServerList, type ZonedUrl } from './server-list.js';

/** The way to the registry that the options describe, and the owner of its sockets. */
export class RegistryConnection {
  private readonly dispatcher: Agent;
  private readonly dns: DnsServers | undefined;

  readonly transport: FailoverTransport;
  readonly api: EurekaApi;

  constructor(config: ClientConfig) {
    const timeoutMs = config.requestTimeoutMs;
    this.dispatcher = new Agent({ connect: { ...config.tls, timeout: timeoutMs } });
    this.dns = config.dns && new DnsServers(config.dns, timeoutMs);

    const authorization = config.auth && authorizationFor(config.auth);
    const servers = new ServerList(config.instance.zone, {
      dispatcher: this.dispatcher,
      timeoutMs,
      authorization,
    });
    const stated = statedUrls(config);
    this.transport = new FailoverTransport(async () => servers.inOrder((await this.dns?.urls()) ?? stated));
    this.api = new EurekaApi(this.transport);
  }

  async close(): Promise<void> {
    this.dns?.close();
    await this.dispatcher.destroy();
  }
}

function statedUrls({ serviceUrls = [], serviceUrlsByZone = {} }: ClientConfig): ZonedUrl[] {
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
