import { isIP } from 'node:net';
import { rootCertificates } from 'node:tls';
import {
  type Authorization,
  type RegistryTransport,
  ServerTransport,
  type ServiceUrl,
} from '@rookery/protocol';
import type { Agent } from 'undici';
import { tlsOptions } from '../access/tls.js';
import type { TlsSettings } from '../access/tls.settings.js';
import { agentClass } from '../common/on-first-use.js';

const TIMEOUT_MS = 3000;

/** Connections to other registry nodes. They use this node's server certificate, and its trusted authorities. */
export class NodeConnections {
  /** There is one agent for each name that a certificate must have, for the URLs in which an address replaces it. */
  private readonly agents = new Map<string | undefined, Agent>();
  private readonly inFlight = new Set<Promise<unknown>>();
  private readonly tls: object;

  /** `authorization` gives the header for a node whose URL has no credentials. */
  constructor(
    settings: TlsSettings,
    private readonly authorization?: Authorization,
  ) {
    const { ca, cert, key, pfx, passphrase } = tlsOptions(settings) ?? {};
    const authorities = typeof ca === 'string' ? [...rootCertificates, ca] : undefined;
    this.tls = { ca: authorities, cert, key, pfx, passphrase };
  }

  /** `address` is one of the addresses that the URL's host resolves to. */
  transportTo(url: ServiceUrl, address?: string): RegistryTransport {
    const { hostname } = new URL(url.origin);
    const servername = address && !isIP(hostname) ? hostname : undefined;
    const dispatcher =
      this.agents.get(servername) ??
      new (agentClass())({ connect: { ...this.tls, servername, timeout: TIMEOUT_MS } });
    this.agents.set(servername, dispatcher);
    const server = new ServerTransport(address ? url.at(address) : url, {
      dispatcher,
      timeoutMs: TIMEOUT_MS,
      authorization: this.authorization,
    });
    return { send: (request, read) => this.track(server.send(request, read)) };
  }

  /** Closes once the requests in flight have ended. After an agent's own `close`, `destroy` could not abort them. */
  async closeWhenIdle(): Promise<void> {
    await Promise.allSettled(this.inFlight);
    await this.close();
  }

  async close(): Promise<void> {
    await Promise.all([...this.agents.values()].map((agent) => agent.destroy()));
  }

  private track<Result>(request: Promise<Result>): Promise<Result> {
    this.inFlight.add(request);
    return request.finally(() => this.inFlight.delete(request));
  }
}
