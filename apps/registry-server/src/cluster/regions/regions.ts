import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { EurekaApi, ServiceUrl } from '@rookery/protocol';
import { messageOf } from '@rookery/support';
import { HttpError } from '../../common/http-error.js';
import { Log } from '../../logging/log.js';
import { Timers } from '../../node/timers.js';
import { NodeConnections } from '../node-connections.js';
import { entryNamed } from '../relaxed-names.js';
import { listingTransport } from '../remote-listing.js';
import { RegionsSettings } from './regions.settings.js';
import { RemoteRegion } from './remote-region.js';

/** The other regions whose instances this node can add to its listings. */
@Injectable()
export class Regions implements OnApplicationBootstrap, OnApplicationShutdown {
  private connections: NodeConnections;
  private readonly polling = new Set<RemoteRegion>();
  private readonly failing = new Set<RemoteRegion>();
  private isClosed = false;

  readonly all: readonly RemoteRegion[];
  /** The regions that a listing includes if its request names none. */
  readonly fallback: readonly RemoteRegion[];

  constructor(
    settings: RegionsSettings,
    timers: Timers,
    private readonly log: Log,
  ) {
    this.connections = new NodeConnections(settings);
    const allowLists = settings['eureka.server.remote-region-app-whitelist'];
    this.all = Object.entries(settings['eureka.server.remote-region-urls-with-name'] ?? {}).map(
      ([name, url]) => {
        const target = new ServiceUrl(url);
        const api = new EurekaApi(
          listingTransport({
            send: (request, read) => this.connections.transportTo(target).send(request, read),
          }),
        );
        const allowed = entryNamed(allowLists, name) ?? entryNamed(allowLists, 'global');
        const apps = allowed && new Set(allowed.map((app) => app.toUpperCase()));
        return new RemoteRegion(name.toLowerCase(), api, apps);
      },
    );
    this.fallback = settings['eureka.server.disable-transparent-fallback-to-other-region'] ? [] : this.all;
    timers.every(
      'remote regions',
      settings['eureka.server.remote-region-registry-fetch-interval'] * 1000,
      () => this.pollAll(),
    );
  }

  /** Returns the regions that a `regions` parameter names, or else the fallback. Unknown names are ignored. */
  select(parameter: string | null): readonly RemoteRegion[] {
    if (!parameter) return this.fallback;
    const names = parameter.toLowerCase().split(',');
    const selected = this.all.filter(({ name }) => names.includes(name));
    const missing = selected.find(({ hasBeenFetched }) => !hasBeenFetched);
    if (missing) throw new HttpError(403, `The region ${missing.name} has not been fetched yet`);
    return selected;
  }

  /** Later fetches use the certificate and the authorities that `settings` name now. */
  prepareReload(settings: RegionsSettings): () => void {
    const connections = new NodeConnections(settings);
    return () => {
      void this.connections.closeWhenIdle();
      this.connections = connections;
    };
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
