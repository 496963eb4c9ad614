import { Logger } from '@nestjs/common';
import { EurekaApi, ServerTransport, ServiceUrl } from '@rookery/protocol';
import { Agent } from 'undici';
import type { ClientConfig } from '../options/client-config.js';
import { DiscoveryProvider, type Listener } from '../provider.js';
import { OutageLog } from '../supervision/outage-log.js';
import { EurekaDiscoveryClient } from './eureka-discovery-client.js';
import { EurekaServiceRegistry } from './eureka-service-registry.js';
import { FailoverTransport } from './failover-transport.js';

const REQUEST_TIMEOUT_MS = 5000;

export class EurekaProvider extends DiscoveryProvider {
  private readonly dispatcher = new Agent();

  readonly client: EurekaDiscoveryClient;
  readonly registry: EurekaServiceRegistry;

  constructor(config: ClientConfig) {
    super();
    const logger = new Logger('Discovery');
    const outages = new OutageLog(logger);
    const connection = { dispatcher: this.dispatcher, timeoutMs: REQUEST_TIMEOUT_MS };
    const servers = config.serviceUrls.map((url) => new ServerTransport(new ServiceUrl(url), connection));
    const api = new EurekaApi(new FailoverTransport(async () => servers));
    this.client = new EurekaDiscoveryClient(api, config.fetchIntervalMs, outages, logger);
    this.registry = new EurekaServiceRegistry(api, config, outages, logger);
  }

  async start(): Promise<void> {
    void this.client.start();
  }

  async serve(listener: Listener): Promise<void> {
    this.registry.serve(listener);
  }

  leave(): Promise<void> {
    return this.registry.leave();
  }

  async close(): Promise<void> {
    this.client.close();
    await this.dispatcher.destroy();
  }
}
