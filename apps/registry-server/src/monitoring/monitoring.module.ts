import { Module } from '@nestjs/common';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { OutagesModule } from '../outages/outages.module.js';
import { PresenceModule } from '../presence/presence.module.js';
import { StorageModule } from '../storage/storage.module.js';
import { WatchModule } from '../watch/watch.module.js';
import { ActivityLog } from './activity-log.js';
import { FeedEvents } from './feed-events.js';
import { News } from './news.js';
import { OperatorController } from './operator.controller.js';
import { PreservationReports } from './preservation-reports.js';
import { RecentActivity } from './recent-activity.js';
import { RegistryEvents } from './registry-events.js';
import { StatusReader } from './status-reader.js';

@Module({
  imports: [CoreModule, ClusterModule, OutagesModule, PresenceModule, StorageModule, WatchModule],
  controllers: [OperatorController],
  providers: [
    News,
    PreservationReports,
    ActivityLog,
    RecentActivity,
    StatusReader,
    { provide: RegistryEvents, useClass: FeedEvents },
  ],
  exports: [News, PreservationReports, RegistryEvents],
})
export class MonitoringModule {}
