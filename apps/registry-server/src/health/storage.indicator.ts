import { Injectable } from '@nestjs/common';
import { type HealthIndicatorResult, HealthIndicatorService } from '@nestjs/terminus';
import { Storage } from '../storage/storage.js';

/** Reports `down` while the snapshot or the overrides cannot be written. */
@Injectable()
export class StorageIndicator {
  constructor(
    private readonly indicators: HealthIndicatorService,
    private readonly storage: Storage,
  ) {}

  check(): HealthIndicatorResult {
    const indicator = this.indicators.check('storage');
    return this.storage.problem === undefined ? indicator.up() : indicator.down();
  }
}
