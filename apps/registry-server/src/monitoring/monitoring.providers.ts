import type { Provider, Type } from '@nestjs/common';
import { ActivityLog } from './activity-log.js';
import { FeedEvents } from './feed-events.js';
import { OperatorController } from './operator.controller.js';
import { RecentActivity } from './recent-activity.js';
import { RegistryEvents } from './registry-events.js';

export const MONITORING_CONTROLLERS: Type[] = [OperatorController];

export const MONITORING_PROVIDERS: Provider[] = [
  ActivityLog,
  RecentActivity,
  { provide: RegistryEvents, useClass: FeedEvents },
];
