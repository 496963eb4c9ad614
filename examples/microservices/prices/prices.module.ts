import { Module } from '@nestjs/common';
import { DiscoveryModule } from 'nestjs-rookery';
import { PricesController } from './prices.controller.js';

@Module({
  imports: [DiscoveryModule.forRoot({ instance: { appName: 'prices' } })],
  controllers: [PricesController],
})
export class PricesModule {}
