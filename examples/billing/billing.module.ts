import { Module } from '@nestjs/common';
import { DiscoveryModule } from 'nestjs-rookery';
import { InvoicesController } from './invoices.controller.js';
import { Ledger } from './ledger.js';

@Module({
  imports: [DiscoveryModule.forRoot({ instance: { appName: 'billing' } })],
  controllers: [InvoicesController],
  providers: [Ledger],
})
export class BillingModule {}
