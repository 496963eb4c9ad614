import { Module } from '@nestjs/common';
import { DiscoveryModule } from 'nestjs-rookery';
import { CheckoutService } from './checkout.service.js';

@Module({
  imports: [DiscoveryModule.forRoot({ drainMs: 0, instance: { appName: 'checkout' } })],
  providers: [CheckoutService],
})
export class CheckoutModule {}
