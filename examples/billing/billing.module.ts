import { Module } from '@nestjs/common';
import { DiscoveryModule } from 'nestjs-rookery';
import { InvoicesController } from './invoices.controller.js';

@Module({
  imports: [DiscoveryModule.forRoot({ instance: { appName: 'billing' } })],
  controllers: [InvoicesController],
})
export class BillingModule {}
