import { Controller, Delete, Get, HttpCode } from '@nestjs/common';
import { Route } from '../http/route.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import type { NodeStatus, SelfPreservationStatus } from './node-status.js';
import { type PreservationElsewhere, PreservationReports } from './preservation-reports.js';
import { RecentActivity, type RecentLists } from './recent-activity.js';
import { StatusReader } from './status-reader.js';

@Controller('eureka/ext/v1')
export class OperatorController {
  constructor(
    private readonly registry: Registry,
    private readonly selfPreservation: SelfPreservation,
    private readonly recent: RecentActivity,
    private readonly status: StatusReader,
    private readonly reports: PreservationReports,
  ) {}

  @Get('recent')
  @Route({ name: 'getRecent', access: 'reader' })
  getRecent(): RecentLists {
    return this.recent.newestFirst();
  }

  @Get('self-preservation')
  @Route({ name: 'getSelfPreservation', access: 'reader' })
  getSelfPreservation(): SelfPreservationStatus & PreservationElsewhere {
    return { ...this.status.read().selfPreservation, ...this.reports.elsewhere };
  }

  @Get('status')
  @Route({ name: 'getNodeStatus', access: 'reader' })
  getNodeStatus(): NodeStatus {
    return this.status.read();
  }

  @Delete('self-preservation')
  @Route({ name: 'endSelfPreservation', access: 'operator', audit: () => 'end self-preservation' })
  @HttpCode(204)
  endSelfPreservation(): void {
    this.selfPreservation.endByOperator(this.registry.instances.all(), this.registry.leaseClock.now());
  }
}
