import { Module } from '@nestjs/common';
import { APP_FILTER, DiscoveryModule } from '@nestjs/core';
import { AccessModule } from '../access/access.module.js';
import { ErrorFilter } from './error.filter.js';
import { HttpMount } from './http-mount.js';
import { ManagementServer } from './management-server.js';
import { RequestDispatcher } from './request-dispatcher.js';
import { RouteTable } from './route-table.js';
import { ServedPaths } from './served-paths.js';
import { Traffic } from './traffic.js';

@Module({
  imports: [DiscoveryModule, AccessModule],
  providers: [
    RouteTable,
    RequestDispatcher,
    ServedPaths,
    HttpMount,
    ManagementServer,
    Traffic,
    { provide: APP_FILTER, useClass: ErrorFilter },
  ],
  exports: [RouteTable],
})
export class HttpModule {}
