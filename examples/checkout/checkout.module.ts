import { Module } from '@nestjs/common';
import { DiscoveryModule } from 'nestjs-rookery';
import { CheckoutService } from './checkout.service.js';

@Module({
  imports: [
    DiscoveryModule.forRoot({
      drainMs: 0,
      instance: { appName: 'checkout' },
      // The default would steer away from whichever copy last took a slow payment, and the shares would swing.
      balancing: { strategy: 'round-robin' },
    }),
  ],
  providers: [CheckoutService],
})
export class CheckoutModule {}
