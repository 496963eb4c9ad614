import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import { Server as TlsServer } from 'node:tls';
import { Injectable } from '@nestjs/common';
import type { InstanceRecord } from '@rookery/protocol';
import { boundAddress, isWildcard, ownAddress, urlHost } from '@rookery/support';
import { Clock } from '../registry/clock.js';
import { plainRecord } from '../registry/plain-record.js';
import { Hosting } from './hosting.js';
import { basePath, NodeSettings } from './node.settings.js';
import { DECLARED_PATHS, type Endpoint, endpointPath, joinPath } from './probe-paths.js';

/** This server, described as an instance, with the defaults that a Spring app has. */
@Injectable()
export class ThisNode {
  private readonly hostName: string;
  private readonly startedAt: number;
  private readonly startedAtWallMs: number;

  constructor(
    private readonly settings: NodeSettings,
    private readonly hosting: Hosting,
    private readonly clock: Clock,
  ) {
    this.hostName = settings['eureka.instance.hostname'] ?? hostname();
    this.startedAt = clock.monotonicMs();
    this.startedAtWallMs = clock.wallMs();
  }

  get uptimeMs(): number {
    return this.clock.monotonicMs() - this.startedAt;
  }

  get listening(): AddressInfo | undefined {
    const { server } = this.hosting;
    return server && boundAddress(server);
  }

  /** The name under which this node appears in the other nodes' lists. */
  get name(): string {
    return `${this.hostName}:${this.listening?.port ?? 0}`;
  }

  record(): InstanceRecord {
    const { address, port } = this.listening ?? { address: '127.0.0.1', port: 0 };
    const name = this.settings['spring.application.name'];
    const { hostName } = this;
    const secure = this.hosting.server instanceof TlsServer;
    const home = this.originOf(this.hosting.server) + basePath(this.settings);
    const { managementServer } = this.hosting;
    const managementPort = managementServer && boundAddress(managementServer)?.port;
    return {
      ...plainRecord(name, { host: hostName, port, secure }),
      ipAddr: this.settings['eureka.instance.ip-address'] ?? (isWildcard(address) ? ownAddress() : address),
      metadata: { 'management.port': String(managementPort ?? port) },
      homePageUrl: home,
      statusPageUrl: this.movedUrl('info') ?? home,
      healthCheckUrl: this.movedUrl('health') ?? `${home}actuator/health`,
      lastUpdatedTimestamp: this.startedAtWallMs,
      lastDirtyTimestamp: this.startedAtWallMs,
    };
  }

  /** The endpoint's URL if the settings have moved it from its default path, and otherwise `undefined`. */
  private movedUrl(endpoint: Endpoint): string | undefined {
    const place = endpointPath(this.settings, endpoint);
    if (place?.listener === 'management') return this.originOf(this.hosting.managementServer) + place.path;
    if (!place || place.path === DECLARED_PATHS[endpoint]) return undefined;
    return this.originOf(this.hosting.server) + joinPath(basePath(this.settings), place.path);
  }

  private originOf(server: Server | undefined): string {
    const port = (server && boundAddress(server)?.port) ?? 0;
    return `${server instanceof TlsServer ? 'https' : 'http'}://${urlHost(this.hostName)}:${port}`;
  }
}
