import { isDeepStrictEqual } from 'node:util';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { Log } from '../../logging/log.js';
import { Metrics } from '../../node/metrics.js';
import { Timers } from '../../node/timers.js';
import { Clock } from '../../registry/clock.js';
import { TICK_MS } from '../../registry/lease-clock.js';
import { AccessSettings } from '../access.settings.js';
import type { Identity } from '../identity.js';
import { keyFetcher } from './fetch-keys.js';
import { type IssuerConfig, issuerConfigs } from './issuer-config.js';
import { KeySet } from './key-set.js';
import type { Issuer } from './verify-token.js';

/** The issuers whose tokens this node accepts, each with its keys. */
@Injectable()
export class Issuers implements OnApplicationShutdown {
  private all: readonly Issuer[] = [];
  /** A node with no issuer never loads `jose`. */
  private verifier: Promise<typeof import('./verify-token.js')> | undefined;

  constructor(
    settings: AccessSettings,
    private readonly clock: Clock,
    private readonly log: Log,
    timers: Timers,
    metrics: Metrics,
  ) {
    this.prepareReload(settings)();
    timers.every('issuers', TICK_MS, () => {
      for (const { keys } of this.all) keys.tick();
    });
    metrics.add(
      'gauge',
      'rookery_issuer_keys_age_seconds',
      "The time since an issuer's keys were fetched.",
      () => this.all.map(({ keys }) => ({ value: keys.ageMs / 1000, labels: { issuer: keys.source.name } })),
    );
  }

  get isEmpty(): boolean {
    return this.all.length === 0;
  }

  /** There are issuers, and this node holds no key of any of them. */
  get lacksAllKeys(): boolean {
    return !this.isEmpty && this.all.every(({ keys }) => keys.held.size === 0);
  }

  async verify(jwt: string): Promise<Identity> {
    const { verifyToken } = await (this.verifier ??= import('./verify-token.js'));
    return verifyToken(jwt, () => this.all, this.clock);
  }

  /** An issuer keeps its tokens if nothing of it has changed, and its keys if they come from the same place. */
  prepareReload(settings: AccessSettings): () => void {
    const configs = issuerConfigs(settings);
    return () => {
      const before = this.all;
      this.all = configs.map((config) => this.issuerFor(config));
      for (const { keys } of before) if (!this.all.some((issuer) => issuer.keys === keys)) keys.close();
    };
  }

  onApplicationShutdown(): void {
    for (const { keys } of this.all) keys.close();
  }

  private issuerFor(config: IssuerConfig): Issuer {
    const { source } = config;
    const earlier = this.all.find(({ keys }) => isDeepStrictEqual(keys.source, source));
    if (earlier && isDeepStrictEqual(earlier.config, config)) return earlier;
    return { config, keys: earlier?.keys ?? new KeySet(source, keyFetcher(source), this.clock, this.log) };
  }
}
