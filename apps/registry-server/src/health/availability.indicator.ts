import { Injectable } from '@nestjs/common';
import { type HealthIndicatorResult, HealthIndicatorService } from '@nestjs/terminus';
import { Availability } from '../node/availability.js';

/** The indicator is down while this node starts or stops. */
@Injectable()
export class AvailabilityIndicator {
  constructor(
    private readonly indicators: HealthIndicatorService,
    private readonly availability: Availability,
  ) {}

  check(): HealthIndicatorResult {
    const indicator = this.indicators.check('availability');
    return this.availability.phase === 'available' ? indicator.up() : indicator.down();
  }
}
