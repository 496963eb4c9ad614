import { Resolver } from 'node:dns/promises';
import { RegistryError } from '@rookery/protocol';
import { type Clock, messageOf, urlHost } from '@rookery/support';
import { optional } from '../../../supervision/deferred.js';
import type { DnsOptions } from '../eureka-options.js';
import type { ZonedUrl } from './server-list.js';

const DEFAULT_REFRESH_MS = 300_000;

/** Finds the registry's nodes in TXT records, laid out as Netflix's client expects them. */
export class DnsServers {
  private readonly resolver: Resolver;
  private latest: ZonedUrl[] | undefined;
  private resolving: Promise<ZonedUrl[]> | undefined;
  private expiresAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly options: DnsOptions,
    timeoutMs: number,
  ) {
    this.resolver = new Resolver({ timeout: timeoutMs, tries: 1 });
    if (options.servers) this.resolver.setServers(options.servers);
  }

  /** Only the first answer is waited for. Later ones arrive in the background, and a failure keeps the last list. */
  async urls(): Promise<ZonedUrl[]> {
    if (this.latest && this.clock.monotonicMs() < this.expiresAt) return this.latest;
    this.resolving ??= optional(this.resolve().finally(() => (this.resolving = undefined)));
    return this.latest ?? this.resolving;
  }

  close(): void {
    this.resolver.cancel();
  }

  private async resolve(): Promise<ZonedUrl[]> {
    const { domain, region = 'us-east-1', port = 8761, path = 'eureka', secure } = this.options;
    this.expiresAt = this.clock.monotonicMs() + (this.options.refreshMs ?? DEFAULT_REFRESH_MS);
    const zoneDomains = await this.wordsAt(`txt.${region}.${domain}`);
    const urlsIn = async (zoneDomain: string): Promise<ZonedUrl[]> =>
      (await this.wordsAt(`txt.${zoneDomain}`).catch(() => [])).map((host) => ({
        zone: zoneDomain.split('.')[0],
        url: `${secure ? 'https' : 'http'}://${urlHost(host)}:${port}/${path.replace(/^\//, '')}`,
      }));
    const urls = (await Promise.all(zoneDomains.map(urlsIn))).flat();
    if (urls.length === 0) throw new RegistryError(`DNS lists no registry under txt.${region}.${domain}`);
    return (this.latest = urls);
  }

  /** A long value arrives in chunks, and a name may have several values. */
  private async wordsAt(name: string): Promise<string[]> {
    try {
      const values = await this.resolver.resolveTxt(name);
      const words = values.flatMap((chunks) => chunks.join('').split(/\s+/));
      return words.filter((word) => /^[\w.:-]+$/.test(word));
    } catch (error) {
      throw new RegistryError(`DNS: ${messageOf(error)}`);
    }
  }
}
