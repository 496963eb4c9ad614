import { Module } from '@nestjs/common';
import { CallsModule } from '../calls/calls.module.js';
import { ClientSightings } from '../clients/client-sightings.js';
import { ClientSightingsModule } from '../clients/client-sightings.module.js';
import { Bulletins } from '../cluster/bulletins.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Metrics } from '../node/metrics.js';
import { GroupHistory } from './group-history.js';
import { RuleNews } from './rule-news.js';
import { sightingsTopic } from './sightings-topic.js';
import { TrafficReader } from './traffic-reader.js';
import { TrafficRules } from './traffic-rules.js';
import { TrafficRulesModule } from './traffic-rules.module.js';
import { TrafficController } from './traffic.controller.js';

@Module({
  imports: [CallsModule, ClientSightingsModule, ClusterModule, CoreModule, TrafficRulesModule],
  controllers: [TrafficController],
  providers: [GroupHistory, RuleNews, TrafficReader],
  exports: [RuleNews, TrafficReader, TrafficRulesModule],
})
export class TrafficModule {
  constructor(rules: TrafficRules, sightings: ClientSightings, bulletins: Bulletins, metrics: Metrics) {
    bulletins.add(sightingsTopic(sightings, rules));
    metrics.gauge('rookery_traffic_rules', 'Services that have a traffic rule.', () => rules.all.size);
  }
}
