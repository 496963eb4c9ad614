import { Injectable } from '@nestjs/common';
import { type HealthIndicatorResult, HealthIndicatorService } from '@nestjs/terminus';
import { Cluster } from '../cluster/cluster.js';

/** The indicator is down while this node cannot share its state with all others, or its copy may be partial. */
@Injectable()
export class ClusterIndicator {
  constructor(
    private readonly indicators: HealthIndicatorService,
    private readonly cluster: Cluster,
  ) {}

  check(): HealthIndicatorResult {
    const indicator = this.indicators.check('cluster');
    return this.cluster.status.problem === undefined ? indicator.up() : indicator.down();
  }
}
