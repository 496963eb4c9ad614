import { Controller, Get, ServiceUnavailableException } from '@nestjs/common';
import {
  type HealthCheckResult,
  HealthCheckService,
  type HealthIndicatorFunction,
  HealthIndicatorService,
} from '@nestjs/terminus';
import { Authenticator } from '../access/authenticator.js';
import { Cluster } from '../cluster/cluster.js';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { Availability } from '../node/availability.js';
import { Storage } from '../storage/storage.js';

interface SpringHealth {
  readonly status: 'UP' | 'DOWN';
  readonly details?: { readonly error: string };
}

/** Anyone may read this, so the issuers' names and faults are left to the log. */
const NO_KEYS: SpringHealth = {
  status: 'DOWN',
  details: { error: 'This node holds the keys of no issuer, and no user may register. The log says why.' },
};

/** Runs Terminus's checks, and answers in the form that probes written for Spring Boot expect. */
@Controller('actuator')
export class HealthController {
  private readonly indicators: Record<'availability' | 'storage' | 'cluster', HealthIndicatorFunction>;

  constructor(
    private readonly checks: HealthCheckService,
    results: HealthIndicatorService,
    availability: Availability,
    storage: Storage,
    cluster: Cluster,
    private readonly authenticator: Authenticator,
  ) {
    const indicator = (name: string, isUp: () => boolean): HealthIndicatorFunction => {
      return () => (isUp() ? results.check(name).up() : results.check(name).down());
    };
    this.indicators = {
      availability: indicator('availability', () => availability.isReady),
      storage: indicator('storage', () => storage.problem === undefined),
      cluster: indicator('cluster', () => cluster.status.problem === undefined),
    };
  }

  /** A node with a bad disk or a lost peer still serves, so those components show as down but the node stays up. */
  @Get('health')
  @Route({ name: 'health', access: 'anyone' })
  async health(): Promise<Reply> {
    const { availability, storage, cluster } = await this.run(Object.values(this.indicators));
    return probeReply(inSpringForm(availability), {
      storage: inSpringForm(storage),
      cluster: inSpringForm(cluster),
      ...(this.authenticator.locksOutApps && { issuers: NO_KEYS }),
    });
  }

  /** Liveness checks nothing, because a restart would fix none of what the indicators report. */
  @Get('health/liveness')
  @Route({ name: 'liveness', access: 'anyone' })
  liveness(): SpringHealth {
    return { status: 'UP' };
  }

  @Get('health/readiness')
  @Route({ name: 'readiness', access: 'anyone' })
  async readiness(): Promise<Reply> {
    const { availability } = await this.run([this.indicators.availability]);
    return probeReply(inSpringForm(availability));
  }

  /** Older probes ask here, and want only the 200 that Spring Boot gives when it has nothing to tell. */
  @Get('info')
  @Route({ name: 'info', access: 'anyone' })
  info(): object {
    return {};
  }

  /** Terminus throws its result if any indicator is down. */
  private async run(indicators: HealthIndicatorFunction[]): Promise<HealthCheckResult['details']> {
    try {
      return (await this.checks.check(indicators)).details;
    } catch (error) {
      if (!(error instanceof ServiceUnavailableException)) throw error;
      return (error.getResponse() as HealthCheckResult).details;
    }
  }
}

function inSpringForm(result: { readonly status: string } | undefined): SpringHealth {
  return { status: result?.status === 'up' ? 'UP' : 'DOWN' };
}

function probeReply({ status }: SpringHealth, components?: Record<string, SpringHealth>): Reply {
  return Reply.json(status === 'UP' ? 200 : 503, { status, components });
}
