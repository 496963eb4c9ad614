import type { ServerResponse } from 'node:http';
import { Res, ServiceUnavailableException } from '@nestjs/common';
import {
  HealthCheckService,
  type HealthIndicatorFunction,
  type HealthIndicatorResult,
  HealthIndicatorService,
} from '@nestjs/terminus';
import { Handles, RegistryController } from '../http/nest-bridge.js';
import { sendJson } from '../http/replies.js';
import { Availability } from '../runtime/availability.js';

/** Terminus checks, answered with the `status` that probes written for Spring Boot look for. */
@RegistryController()
export class HealthController {
  constructor(
    private readonly checks: HealthCheckService,
    private readonly indicators: HealthIndicatorService,
    private readonly availability: Availability,
  ) {}

  @Handles('health')
  health(@Res() response: ServerResponse): Promise<void> {
    return this.answer(response, [() => this.isAvailable()]);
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

  private async answer(response: ServerResponse, checks: HealthIndicatorFunction[]): Promise<void> {
    try {
      await this.checks.check(checks);
      sendJson(response, 200, { status: 'UP' });
    } catch (error) {
      if (!(error instanceof ServiceUnavailableException)) throw error;
      sendJson(response, 503, { status: 'DOWN' });
    }
  }
}
