import { Controller, Get, Module } from '@nestjs/common';
import { DiscoveryModule } from 'nestjs-rookery';

@Controller('health')
class HealthController {
  @Get()
  check(): { status: string } {
    return { status: 'UP' };
  }
}

@Module({
  imports: [DiscoveryModule.forRoot({ drainMs: 2000, shutdownGraceMs: 20_000 })],
  controllers: [HealthController],
})
export class BillingModule {}
