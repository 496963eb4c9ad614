import { Controller, Get, ServiceUnavailableException } from '@nestjs/common';
import { type HealthCheckResult, HealthCheckService, type HealthIndicatorFunction } from '@nestjs/terminus';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { AvailabilityIndicator } from './availability.indicator.js';
import { ClusterIndicator } from './cluster.indicator.js';
import { StorageIndicator } from './storage.indicator.js';

interface SpringHealth {
  readonly status: 'UP' | 'DOWN';
}

/** Runs Terminus's checks, and answers in the form that probes written for Spring Boot expect. */
@Controller('actuator/health')
export class HealthController {
  constructor(
    private readonly checks: HealthCheckService,
    private readonly availability: AvailabilityIndicator,
    private readonly storage: StorageIndicator,
    private readonly cluster: ClusterIndicator,
  ) {}

  /** A node with a bad disk or a lost peer still serves, so those components show as down but the node stays up. */
  @Get()
  @Route({ name: 'health', access: 'anyone' })
  async health(): Promise<Reply> {
    const { availability, storage, cluster } = await this.run([
      () => this.availability.check(),
      () => this.storage.check(),
      () => this.cluster.check(),
    ]);
    return probeReply(inSpringForm(availability), {
      storage: inSpringForm(storage),
      cluster: inSpringForm(cluster),
    });
  }

  /** Liveness checks nothing, because a restart would fix none of what the indicators report. */
  @Get('liveness')
  @Route({ name: 'liveness', access: 'anyone' })
  liveness(): SpringHealth {
    return { status: 'UP' };
  }

  @Get('readiness')
  @Route({ name: 'readiness', access: 'anyone' })
  async readiness(): Promise<Reply> {
    const { availability } = await this.run([() => this.availability.check()]);
    return probeReply(inSpringForm(availability));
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
