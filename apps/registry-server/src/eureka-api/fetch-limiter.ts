import type { IncomingHttpHeaders } from 'node:http';
import { Injectable } from '@nestjs/common';
import { HttpError } from '../common/http-error.js';
import { Clock } from '../registry/clock.js';
import { EurekaApiSettings } from './eureka-api.settings.js';

const STANDARD_CLIENTS = ['DefaultClient', 'DefaultServer'];

class TokenBucket {
  private tokens: number;
  private filledAt: number | undefined;

  constructor(
    private readonly size: number,
    private readonly perSecond: number,
  ) {
    this.tokens = size;
  }

  take(now: number): boolean {
    this.tokens = Math.min(this.size, this.tokens + ((now - (this.filledAt ?? now)) * this.perSecond) / 1000);
    this.filledAt = now;
    if (this.tokens < 1) return false;
    this.tokens -= 1;
    return true;
  }
}

/** Eureka's rate limiter. It sheds fetches only, since a client that misses one still has its cache. */
@Injectable()
export class FetchLimiter {
  private readonly isEnabled: boolean;
  private readonly exempt: readonly unknown[];
  private readonly anyFetch: TokenBucket;
  private readonly fullFetch: TokenBucket;

  constructor(
    settings: EurekaApiSettings,
    private readonly clock: Clock,
  ) {
    const burst = settings['eureka.server.rate-limiter-burst-size'];
    const privileged = settings['eureka.server.rate-limiter-privileged-clients'] ?? [];
    const throttlesAll = settings['eureka.server.rate-limiter-throttle-standard-clients'];
    const rate = settings['eureka.server.rate-limiter-registry-fetch-average-rate'];
    this.isEnabled = settings['eureka.server.rate-limiter-enabled'];
    this.exempt = throttlesAll ? [] : [...STANDARD_CLIENTS, ...privileged];
    this.anyFetch = new TokenBucket(burst, rate);
    this.fullFetch = new TokenBucket(burst, settings['eureka.server.rate-limiter-full-fetch-average-rate']);
  }

  admit(kind: 'full' | 'delta' | 'app', headers: IncomingHttpHeaders): void {
    if (!this.isEnabled || this.exempt.includes(headers['discoveryidentity-name'])) return;
    const now = this.clock.monotonicMs();
    if (kind === 'full' && !this.fullFetch.take(now)) throw tooMany('full-fetch');
    if (!this.anyFetch.take(now)) throw tooMany('registry-fetch');
  }
}

function tooMany(kind: string): HttpError {
  return new HttpError(503, `Too many fetches: see eureka.server.rate-limiter-${kind}-average-rate`, {
    'retry-after': '1',
  });
}
