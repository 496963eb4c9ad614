import type { ServerResponse } from 'node:http';
import { Res, ServiceUnavailableException } from '@nestjs/common';
import {
  HealthCheckService,
  type HealthIndicatorFunction,
  type HealthIndicatorResult,
  HealthIndicatorService,
} from '@nestjs/terminus';
import { Cluster } from '../cluster/cluster.js';
import { Handles, RegistryController } from '../http/nest-bridge.js';
import { sendJson } from '../http/replies.js';
import { Availability } from '../runtime/availability.js';
import { Storage } from '../storage/storage.js';

/** Terminus checks, answered with the `status` that probes written for Spring Boot look for. */
@RegistryController()
export class HealthController {
  constructor(
    private readonly checks: HealthCheckService,
    private readonly indicators: HealthIndicatorService,
    private readonly availability: Availability,
    private readonly storage: Storage,
    private readonly cluster: Cluster,
  ) {}

  /** A node with a bad disk or a lost peer still serves, so those show, but do not bring the whole down. */
  @Handles('health')
  health(@Res() response: ServerResponse): Promise<void> {
    const statusOf = (problem: string | undefined): object => ({ status: problem ? 'DOWN' : 'UP' });
    const components = {
      storage: statusOf(this.storage.problem),
      cluster: statusOf(this.cluster.status.problem),
    };
    return this.answer(response, [() => this.isAvailable()], { components });
  }

  /** Answering is the proof of life. Nothing that a restart would not mend belongs here. */
  @Handles('liveness')
  liveness(@Res() response: ServerResponse): void {
    sendJson(response, 200, { status: 'UP' });
  }

  @Handles('readiness')
  readiness(@Res() response: ServerResponse): Promise<void> {
    return this.answer(response, [() => this.isAvailable()]);
  }

  private isAvailable(): HealthIndicatorResult {
    const indicator = this.indicators.check('registry');
    return this.availability.phase === 'available' ? indicator.up() : indicator.down();
  }

  private async answer(
    response: ServerResponse,
    checks: HealthIndicatorFunction[],
    details: object = {},
  ): Promise<void> {
    try {
      await this.checks.check(checks);
      sendJson(response, 200, { status: 'UP', ...details });
    } catch (error) {
      if (!(error instanceof ServiceUnavailableException)) throw error;
      sendJson(response, 503, { status: 'DOWN', ...details });
    }
  }
}
