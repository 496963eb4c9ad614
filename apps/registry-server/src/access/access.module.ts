import { Module } from '@nestjs/common';
import { CoreModule } from '../core/core.module.js';
import { AccessControl } from './access-control.js';
import { AccessReloader } from './access-reloader.js';
import { Authenticator } from './authenticator.js';
import { Issuers } from './issuers/issuers.js';
import { Limits } from './limits.js';
import { OpenStreams } from './open-streams.js';
import { RefusalLog } from './refusal-log.js';

@Module({
  imports: [CoreModule],
  providers: [AccessControl, AccessReloader, Authenticator, Issuers, Limits, OpenStreams, RefusalLog],
  exports: [AccessControl, Authenticator, Limits, OpenStreams],
})
export class AccessModule {}
