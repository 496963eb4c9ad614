import { Module } from '@nestjs/common';
import { CoreModule } from '../core/core.module.js';
import { EurekaApiModule } from '../eureka-api/eureka-api.module.js';
import { HttpModule } from '../http/http.module.js';
import { MonitoringModule } from '../monitoring/monitoring.module.js';
import { MetricsController } from './metrics.controller.js';

@Module({
  imports: [CoreModule, HttpModule, EurekaApiModule, MonitoringModule],
  controllers: [MetricsController],
})
export class MetricsModule {}
