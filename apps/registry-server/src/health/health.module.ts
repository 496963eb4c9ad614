import { Module } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import { ClusterModule } from '../cluster/cluster.module.js';
import { StorageModule } from '../storage/storage.module.js';
import { AvailabilityIndicator } from './availability.indicator.js';
import { ClusterIndicator } from './cluster.indicator.js';
import { HealthController } from './health.controller.js';
import { InfoController } from './info.controller.js';
import { StorageIndicator } from './storage.indicator.js';

@Module({
  imports: [TerminusModule.forRoot({ logger: false }), ClusterModule, StorageModule],
  controllers: [HealthController, InfoController],
  providers: [AvailabilityIndicator, ClusterIndicator, StorageIndicator],
})
export class HealthModule {}
