import { Module } from '@nestjs/common';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Timers } from '../node/timers.js';
import { TICK_MS } from '../registry/lease-clock.js';
import { StorageModule } from '../storage/storage.module.js';
import { RuleStore } from './rule-store.js';

@Module({
  imports: [CoreModule, ClusterModule, StorageModule],
  providers: [RuleStore],
  exports: [RuleStore],
})
export class RulesModule {
  constructor(store: RuleStore, timers: Timers) {
    timers.every('rules', TICK_MS, () => store.tick());
  }
}
