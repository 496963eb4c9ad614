import { Module } from '@nestjs/common';
import { CallsModule } from '../calls/calls.module.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { DrainsModule } from '../drains/drains.module.js';
import { HttpModule } from '../http/http.module.js';
import { MonitoringModule } from '../monitoring/monitoring.module.js';
import { OutagesModule } from '../outages/outages.module.js';
import { StorageModule } from '../storage/storage.module.js';
import { TrafficModule } from '../traffic/traffic.module.js';
import { ActivityController } from './activity.controller.js';
import { CallViewsController } from './call-views.controller.js';
import { EventJournal } from './event-journal.js';
import { Listings } from './listings.js';
import { PageController } from './page.controller.js';
import { RenewalHistory } from './renewal-history.js';
import { TrafficViewsController } from './traffic-views.controller.js';
import { ViewsController } from './views.controller.js';

@Module({
  imports: [
    CallsModule,
    CoreModule,
    ClusterModule,
    DrainsModule,
    HttpModule,
    MonitoringModule,
    OutagesModule,
    StorageModule,
    TrafficModule,
  ],
  controllers: [
    PageController,
    ViewsController,
    ActivityController,
    CallViewsController,
    TrafficViewsController,
  ],
  providers: [Listings, EventJournal, RenewalHistory],
})
export class DashboardModule {}
