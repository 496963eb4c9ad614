import { Module } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import { AccessModule } from '../access/access.module.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { StorageModule } from '../storage/storage.module.js';
import { HealthController } from './health.controller.js';

@Module({
  imports: [TerminusModule.forRoot({ logger: false }), AccessModule, ClusterModule, StorageModule],
  controllers: [HealthController],
})
export class HealthModule {}
