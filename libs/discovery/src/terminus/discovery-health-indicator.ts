import { Injectable } from '@nestjs/common';
import type { HealthIndicatorResult } from '@nestjs/terminus';
import { Discovery } from '../discovery.js';

/**
 * Reports discovery's own state, and is down while the registry cannot be used. The app resolves
 * from its cache meanwhile, so keep this out of the probes that would restart it or withhold traffic.
 */
@Injectable()
export class DiscoveryHealthIndicator {
  constructor(private readonly discovery: Discovery) {}

  check(key: string = 'discovery'): HealthIndicatorResult {
    const { isRegistered, outage, ...ages } = this.discovery.state;
    return {
      [key]: {
        status: outage === undefined ? 'up' : 'down',
        registered: isRegistered,
        ...ages,
        ...(outage !== undefined && { message: outage }),
      },
    };
  }
}
