import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { EurekaApi, ServiceUrl } from '@rookery/protocol';
import { messageOf, relaxed } from '@rookery/support';
import { HttpError } from '../../common/http-error.js';
import { Log } from '../../logging/log.js';
import { Timers } from '../../node/timers.js';
import { NodeConnections } from '../node-connections.js';
import { listingTransport } from '../remote-listing.js';
import { RegionsSettings } from './regions.settings.js';
import { RemoteRegion } from './remote-region.js';

/** The other regions whose instances this node can add to its listings. */
@Injectable()
export class Regions implements OnApplicationBootstrap, OnApplicationShutdown {
  private readonly connections: NodeConnections;
  private readonly polling = new Set<RemoteRegion>();
  private readonly failing = new Set<RemoteRegion>();
  private isClosed = false;

  readonly all: readonly RemoteRegion[];
  /** Those that a caller gets without asking. */
  readonly fallback: readonly RemoteRegion[];

  constructor(
    settings: RegionsSettings,
    timers: Timers,
    private readonly log: Log,
  ) {
    this.connections = new NodeConnections(settings);
    const allowLists = Object.entries(settings['eureka.server.remote-region-app-whitelist'] ?? {});
    const allowListOf = (name: string): readonly string[] | undefined =>
      allowLists.find(([key]) => relaxed(key) === relaxed(name))?.[1];
    this.all = Object.entries(settings['eureka.server.remote-region-urls-with-name'] ?? {}).map(
      ([name, url]) => {
        const api = new EurekaApi(listingTransport(this.connections.transportTo(new ServiceUrl(url))));
        const allowed = allowListOf(name) ?? allowListOf('global');
        return new RemoteRegion(
          name.toLowerCase(),
          api,
          allowed && new Set(allowed.map((app) => app.toUpperCase())),
        );
      },
    );
    this.fallback = settings['eureka.server.disable-transparent-fallback-to-other-region'] ? [] : this.all;
    timers.every(
      'remote regions',
      settings['eureka.server.remote-region-registry-fetch-interval'] * 1000,
      () => this.pollAll(),
    );
  }

  /** The regions that a `regions` parameter names, or else the fallback. Unknown names are passed over. */
  select(parameter: string | null): readonly RemoteRegion[] {
    if (!parameter) return this.fallback;
    const names = parameter.toLowerCase().split(',');
    const selected = this.all.filter(({ name }) => names.includes(name));
    const missing = selected.find(({ hasBeenFetched }) => !hasBeenFetched);
    if (missing) throw new HttpError(403, `The region ${missing.name} has not been fetched yet`);
    return selected;
  }

  onApplicationBootstrap(): void {
    this.pollAll();
  }

  onApplicationShutdown(): Promise<void> {
    this.isClosed = true;
    return this.connections.close();
  }

  private pollAll(): void {
    for (const region of this.all) if (!this.polling.has(region)) void this.poll(region);
  }

  /** A region that cannot be reached keeps what it last had. */
  private async poll(region: RemoteRegion): Promise<void> {
    this.polling.add(region);
    try {
      await region.poll();
      if (this.failing.delete(region)) this.log.info(`The region ${region.name} answers again`);
    } catch (error) {
      if (!this.failing.has(region) && !this.isClosed)
        this.log.warn(`Cannot fetch the region ${region.name}. ${messageOf(error)}`);
      this.failing.add(region);
    }
    this.polling.delete(region);
  }
}
