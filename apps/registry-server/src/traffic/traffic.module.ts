import { Module } from '@nestjs/common';
import { CallsModule } from '../calls/calls.module.js';
import { CoreModule } from '../core/core.module.js';
import { Metrics } from '../node/metrics.js';
import { GroupHistory } from './group-history.js';
import { TrafficReader } from './traffic-reader.js';
import { TrafficRules } from './traffic-rules.js';
import { TrafficRulesModule } from './traffic-rules.module.js';
import { TrafficController } from './traffic.controller.js';

@Module({
  imports: [CallsModule, CoreModule, TrafficRulesModule],
  controllers: [TrafficController],
  providers: [GroupHistory, TrafficReader],
})
export class TrafficModule {
  constructor(rules: TrafficRules, metrics: Metrics) {
    metrics.gauge('rookery_traffic_rules', 'Services that have a traffic rule.', () => rules.all.size);
  }
}
