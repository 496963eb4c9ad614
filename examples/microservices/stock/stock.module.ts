import { Module } from '@nestjs/common';
import { DiscoveryModule } from 'nestjs-rookery';
import { StockController } from './stock.controller.js';

@Module({
  imports: [DiscoveryModule.forRoot({ instance: { appName: 'stock' } })],
  controllers: [StockController],
})
export class StockModule {}
