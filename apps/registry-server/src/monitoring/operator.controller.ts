import type { ServerResponse } from 'node:http';
import { Res } from '@nestjs/common';
import { Handles, RegistryController } from '../http/nest-bridge.js';
import { sendEmpty, sendJson } from '../http/replies.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import { RecentActivity } from './recent-activity.js';
import { StatusReader } from './status-reader.js';

@RegistryController()
export class OperatorController {
  constructor(
    private readonly registry: Registry,
    private readonly selfPreservation: SelfPreservation,
    private readonly recent: RecentActivity,
    private readonly status: StatusReader,
  ) {}

  @Handles('getRecent')
  getRecent(@Res() response: ServerResponse): void {
    sendJson(response, 200, this.recent.newestFirst());
  }

  @Handles('getSelfPreservation')
  getSelfPreservation(@Res() response: ServerResponse): void {
    sendJson(response, 200, this.status.read().selfPreservation);
  }

  @Handles('getNodeStatus')
  getNodeStatus(@Res() response: ServerResponse): void {
    sendJson(response, 200, this.status.read());
  }

  @Handles('endSelfPreservation')
  endSelfPreservation(@Res() response: ServerResponse): void {
    this.selfPreservation.endByOperator(this.registry.instances.all(), this.registry.leaseClock.now());
    sendEmpty(response, 204);
  }
}
