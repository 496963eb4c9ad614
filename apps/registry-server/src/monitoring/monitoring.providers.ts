import type { Provider, Type } from '@nestjs/common';
import { ActivityLog } from './activity-log.js';
import { Audit } from './audit.js';
import { FeedEvents } from './feed-events.js';
import { OperatorController } from './operator.controller.js';
import { RecentActivity } from './recent-activity.js';
import { RegistryEvents } from './registry-events.js';
import { StatusReader } from './status-reader.js';
import { Traffic } from './traffic.js';

export const MONITORING_CONTROLLERS: Type[] = [OperatorController];

export const MONITORING_PROVIDERS: Provider[] = [
  ActivityLog,
  Audit,
  RecentActivity,
  StatusReader,
  Traffic,
  { provide: RegistryEvents, useClass: FeedEvents },
];
