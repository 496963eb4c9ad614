import { Module } from '@nestjs/common';
import { CoreModule } from '../core/core.module.js';
import { AccessControl } from './access-control.js';
import { Limits } from './limits.js';

@Module({
  imports: [CoreModule],
  providers: [AccessControl, Limits],
  exports: [AccessControl, Limits],
})
export class AccessModule {}
