import { Module } from '@nestjs/common';
import { CoreModule } from '../core/core.module.js';
import { AccessControl } from './access-control.js';
import { Limits } from './limits.js';
import { RefusalLog } from './refusal-log.js';

@Module({
  imports: [CoreModule],
  providers: [AccessControl, Limits, RefusalLog],
  exports: [AccessControl, Limits],
})
export class AccessModule {}
